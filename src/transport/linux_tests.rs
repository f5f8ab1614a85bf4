//! The Linux sender and receiver together, on a path whose round trip is 100 ms.

use std::collections::VecDeque;

use super::ack::{AckTiming, Segment};
use super::config::TcpConfig;
use super::congestion::testing::random;
use super::congestion::{AckSample, CongestionControl, CongestionController, Controller, Start};
use super::receiver::Receiver;
use super::sender::Sender;
use super::stack::Stack;

const RTT: f64 = 0.1;
/// The bottleneck's time for each packet.
const SPACING: f64 = 1e-4;

/// What the path does to the packet with this number, in the order of sending: none loses it, and
/// otherwise it is late by so many seconds.
type Fate = fn(u64) -> Option<f64>;

struct Run {
    sender: Sender<f64>,
    receiver: Receiver,
    config: TcpConfig,
    fate: Fate,
    now: f64,
    /// The bottleneck is busy until this.
    busy_until: f64,
    /// When each packet's ACK would be back, when it was sent, and the packet.
    in_flight: VecDeque<(f64, f64, Segment)>,
    /// The time and the sequence number of all that was sent.
    sent: Vec<(f64, u64)>,
    cuts: u32,
    timeouts: u32,
}

impl Run {
    /// Reno with a first window of 20 sends so many `packets`, and runs until all are acknowledged.
    fn of(packets: u64, fate: Fate) -> Self {
        let start = Start { stack: Stack::Linux, ..Start::with(20.0) };
        let controller = Controller::new(CongestionControl::Reno, start).unwrap();
        let config = TcpConfig::linux(controller, 0.2);

        let mut run = Self {
            sender: Sender::new(&config, packets),
            receiver: Receiver::new(&config),
            config,
            fate,
            now: 0.0,
            busy_until: 0.0,
            in_flight: VecDeque::new(),
            sent: Vec::new(),
            cuts: 0,
            timeouts: 0,
        };
        run.sender.on_handshake(RTT, 0.0, &run.config);
        run.finish();
        run
    }

    fn finish(&mut self) {
        while !self.sender.is_idle() {
            while let Some(sequence) = self.sender.next_to_send(&self.config).next() {
                self.send(sequence);
            }

            let reaction =
                match self.in_flight.pop_front_if(|next| next.0 <= self.sender.deadline()) {
                    Some((time, sent, segment)) => {
                        self.now = time;
                        let ack = self.receiver.on_segment(segment, &self.config).ack;
                        let timing = AckTiming::single(sent, time);
                        (ack.count > 0)
                            .then(|| self.sender.on_ack(&ack, &timing, &self.config, &mut random()))
                    }
                    None => {
                        self.now = self.sender.deadline();
                        Some(self.sender.on_timer(self.now, &self.config))
                    }
                };

            let reaction = reaction.unwrap_or_default();
            self.cuts += u32::from(reaction.window_cuts);
            self.timeouts += u32::from(reaction.is_timeout);
            reaction.urgent.for_each(|sequence| self.send(sequence));
            assert!(self.now < 100.0, "it makes no progress");
        }
    }

    fn send(&mut self, sequence: u64) {
        let (packets, is_retransmission) = (sequence..sequence + 1, sequence < self.sender.sent());
        self.sender.on_sent(packets.clone(), self.now);

        let departure = self.busy_until.max(self.now);
        self.busy_until = departure + SPACING;

        if let Some(lateness) = (self.fate)(self.sent.len() as u64) {
            let time = departure + RTT + lateness;
            let is_last = packets.end == self.sender.written();
            let segment = Segment { packets, is_retransmission, is_last, ..Segment::default() };

            let index = self.in_flight.partition_point(|other| other.0 <= time);
            self.in_flight.insert(index, (time, self.now, segment));
        }
        self.sent.push((self.now, sequence));
    }

    /// The times at which a packet was sent again, in milliseconds.
    fn repeats_of(&self, sequence: u64) -> Vec<u32> {
        let copies = self.sent.iter().filter(|(_, own)| *own == sequence);

        copies.skip(1).map(|(time, _)| (time * 1e3) as u32).collect()
    }

    fn cwnd(&self) -> f64 {
        self.sender.controller().cwnd()
    }
}

#[test]
fn slow_start_doubles_the_window_although_acks_are_delayed() {
    let run = Run::of(20 + 40 + 80 + 160, |_| Some(0.0));

    assert!((4.0 * RTT..4.5 * RTT).contains(&run.now), "{}", run.now);
    assert_eq!((run.sent.len(), run.cuts), (300, 0));
}

#[test]
fn many_losses_in_one_window_are_repaired_together_with_one_cut() {
    let run = Run::of(20, |number| (!(2..=10).contains(&number) || number % 2 == 1).then_some(0.0));

    assert_eq!((run.sent.len(), run.cuts, run.timeouts), (25, 1, 0));
    assert!(run.now < 2.1 * RTT);
}

/// One SACK is too few, so RACK waits a quarter of the round trip and 3 ms.
#[test]
fn a_loss_just_before_the_end_is_found_by_the_reordering_timer() {
    let run = Run::of(20, |number| (number != 18).then_some(0.0));

    assert_eq!((run.repeats_of(18), run.timeouts), (vec![129], 0));
}

/// The probe leaves two round trips and 2 ms after the last ACK, and its SACK shows the other holes.
#[test]
fn a_lost_tail_is_found_by_a_probe() {
    let run = Run::of(20, |number| (!(16..20).contains(&number)).then_some(0.0));

    assert_eq!((run.repeats_of(19), run.timeouts), (vec![305], 0));
    assert_eq!(run.sent.len(), 24);
}

#[test]
fn a_lost_retransmission_is_sent_again_without_a_time_out() {
    let run = Run::of(200, |number| (![0, 22].contains(&number)).then_some(0.0));

    assert_eq!(run.sent[22].1, 0);
    assert_eq!((run.repeats_of(0).len(), run.cuts, run.timeouts), (2, 1, 0));
}

#[test]
fn a_time_out_does_not_send_again_what_was_sacked() {
    let run = Run::of(20, |number| (![0, 20].contains(&number)).then_some(0.0));

    assert_eq!((run.timeouts, run.sent.len()), (1, 22));
}

#[test]
fn time_outs_in_a_row_do_not_cut_ssthresh_again() {
    let run = Run::of(20, |number| (![0, 20, 21, 22].contains(&number)).then_some(0.0));
    let mut controller = run.sender.controller().clone();
    controller.on_rto_after_cut();
    controller.on_ack(&AckSample::of_new_data(12.0, 9.0, RTT), f64::INFINITY, &mut random());

    // Slow start ends at half of the first window.
    assert_eq!((run.timeouts, controller.cwnd()), (3, 10.0));
}

#[test]
fn a_cut_for_a_packet_that_was_only_late_is_undone() {
    let late = Run::of(2000, |number| Some(if number == 5 { RTT / 2.0 } else { 0.0 }));
    let lost = Run::of(2000, |number| (number != 5).then_some(0.0));

    assert_eq!((late.cuts, lost.cuts), (1, 1));
    assert!(late.sender.controller().in_first_slow_start() && late.now < lost.now / 3.0);
}

#[test]
fn once_it_has_seen_reordering_it_waits_for_a_late_packet() {
    let run = Run::of(2000, |number| Some(if number % 300 == 5 { RTT / 5.0 } else { 0.0 }));

    assert_eq!((run.cuts, run.sent.len()), (1, 2001));
}

#[test]
fn a_time_out_in_a_spike_of_delay_is_undone() {
    let run = Run::of(200, |number| Some(if number < 23 { 1.0 } else { 0.0 }));

    assert!(run.timeouts > 0 && run.sender.controller().in_first_slow_start());
    assert!(run.sent.len() <= 203, "{}", run.sent.len());
}

#[test]
fn a_window_grows_only_to_twice_what_is_used() {
    assert_eq!(Run::of(8, |_| Some(0.0)).cwnd(), 20.0);
    assert_eq!(Run::of(15, |_| Some(0.0)).cwnd(), 30.0);
}

/// The time-out is 300 ms.
#[test]
fn the_window_halves_for_each_time_out_of_silence() {
    let after = |silence: f64| {
        let mut run = Run::of(20 + 40 + 80, |_| Some(0.0));
        let last_sent = run.sent[run.sent.len() - 1].0;
        run.sender.write(10, last_sent + silence, &run.config);
        run.cwnd()
    };

    assert_eq!([0.25, 0.35, 0.65, 60.0].map(after), [160.0, 80.0, 40.0, 20.0]);
}
