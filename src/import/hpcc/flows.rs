//! A flow file: a count, and a flow on each line. Three simulators order its columns differently.

use super::{rows, wholes};
use crate::diagnostic::Diagnostic;
use crate::import::column::Value;
use crate::import::{Document, Fault, ListedFlow, Span};
use crate::units::{Amount, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Layout {
    Hpcc,
    ConWeave,
    Ns3Rdma,
}

pub(in crate::import) fn is_flow_list(document: &Document) -> bool {
    let mut lines = document.lines().map(|(_, line)| line);
    let is_flow = |line: &str| line.split_whitespace().all(|word| word.parse::<f64>().is_ok());

    lines.next().and_then(wholes).is_some_and(|counts| counts.len() == 1)
        && lines.next().is_none_or(is_flow)
}

pub(in crate::import) fn flows(document: &Document) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut lines = document.lines();
    let (top, count) = lines.next().unwrap_or_default();
    let count = count.parse().unwrap_or(0);

    let layout = Layout::of(lines.clone().take(count).map(|(_, line)| line)).ok_or_else(|| {
        let (span, _) = lines.clone().next().unwrap_or_default();
        document.fault(
            &span,
            "the last three columns could be HPCC's port, bytes and start, or ns3-rdma's packets, \
             start and stop",
            "for ns3-rdma write a start with a decimal point, as in `2.0`; or else use a table \
             with the header `from,to,size,start`",
        )
    })?;

    document.note(format!("it was read as {}", layout.description()));
    rows(document, lines, (count, "flow"), &top, |span, words| layout.flow(span, words, document))
}

impl Layout {
    /// The layout that most `lines` fit, so that one wrong row cannot change what the others mean. None
    /// if they make as much sense in two.
    fn of<'a>(lines: impl Iterator<Item = &'a str>) -> Option<Self> {
        let (mut six_wide, mut only_hpcc, mut only_ns3_rdma) = (0, 0, 0);

        for line in lines {
            let words: Vec<&str> = line.split_whitespace().collect();
            if words.len() == 5 && six_wide == 0 {
                return Some(Self::ConWeave);
            }

            let [_, _, _, fourth, fifth, sixth] = words[..] else { continue };
            let has_point = fifth.contains('.');
            let [fourth, fifth, sixth] =
                [fourth, fifth, sixth].map(|word| word.parse().unwrap_or(f64::NAN));

            // HPCC has a port of 16 bits there, and then a whole number of bytes.
            let is_port_and_size = fourth <= u16::MAX.into() && fifth >= 1.0 && !has_point;
            let is_start_and_stop = fifth < sixth;

            six_wide += 1;
            only_hpcc += usize::from(!is_start_and_stop);
            only_ns3_rdma += usize::from(is_start_and_stop && !is_port_and_size);
        }

        match six_wide == 0 || 2 * only_hpcc > six_wide {
            true => Some(Self::Hpcc),
            false => (only_ns3_rdma > 0).then_some(Self::Ns3Rdma),
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Hpcc => "HPCC's flows, `FROM TO PRIORITY PORT BYTES START`",
            Self::ConWeave => "ConWeave's flows, `FROM TO PRIORITY BYTES START`",
            Self::Ns3Rdma => "ns3-rdma's flows, `FROM TO PRIORITY PACKETS START STOP`",
        }
    }

    fn flow(self, span: Span, words: &[&str], document: &Document) -> Result<ListedFlow, Fault> {
        let help = || format!("the file was read as {}", self.description());

        let (size, one, start, stop) = match (self, words) {
            (Self::Hpcc, &[_, _, _, _, bytes, start])
            | (Self::ConWeave, &[_, _, _, bytes, start]) => {
                (bytes, Amount::Bytes(1.0), start, None)
            }
            (Self::Ns3Rdma, &[_, _, _, packets, start, stop]) => {
                (packets, Amount::Packets(1.0), start, Some(stop))
            }
            _ => return Err((format!("this flow has {} columns", words.len()), help())),
        };

        let value = |text| Value { text, unit: "", document };
        let time = |text| value(text).quantity(Some(Time::from_seconds(1.0)), "");
        let (start, stop) = (time(start)?, stop.map(time).transpose()?);
        if stop.is_some_and(|stop| stop <= start) {
            return Err(("this flow does not stop after it starts".into(), help()));
        }

        Ok(ListedFlow {
            size: Some(value(size).quantity(Some(one), "")?),
            start,
            stop,
            ..ListedFlow::between(span, words[0], words[1])
        })
    }
}
