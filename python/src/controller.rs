//! Runs a Python class as a congestion controller. It is called once a round trip, and not for each ACK.

use std::sync::Arc;

use fluidsim::custom::{self, AckSample, Controller, Needs, Parameters, Round, Value, Window};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::errors::Raised;

/// What a controller sets, and what it is told of the last round trip.
#[pyclass(module = "fluidsim")]
#[derive(Debug, Clone, Copy, Default)]
pub struct Connection {
    #[pyo3(get, set)]
    cwnd: f64,
    #[pyo3(get, set)]
    ssthresh: f64,
    #[pyo3(get, set)]
    pacing_rate: Option<f64>,
    #[pyo3(get)]
    time: f64,
    #[pyo3(get)]
    rtt: f64,
    #[pyo3(get)]
    min_rtt: f64,
    #[pyo3(get)]
    delivered: f64,
    #[pyo3(get)]
    marked_share: f64,
    #[pyo3(get)]
    lost: f64,
    #[pyo3(get)]
    delivery_rate: f64,
    #[pyo3(get)]
    packet_bytes: f64,
}

#[pymethods]
impl Connection {
    fn __repr__(&self) -> String {
        format!("{self:?}")
    }
}

/// It reads the parameters that are `accepted`, or else all.
#[pyfunction]
pub fn register(
    name: &str,
    controller: Py<PyAny>,
    accepted: Option<Vec<String>>,
    needs: Vec<String>,
) -> PyResult<()> {
    let (class, needs) =
        (Arc::new(controller), needs.iter().try_fold(Needs::default(), with_need)?);

    custom::register_controller(name, move |given| {
        let arguments = arguments(given, accepted.as_deref()).into();
        let told = Connection { packet_bytes: given.packet_bytes(), ..Connection::default() };

        Ok(InPython {
            class: class.clone(),
            arguments,
            needs,
            object: None,
            told,
            growth: None,
            has_failed: false,
        })
    });
    Ok(())
}

fn with_need(needs: Needs, name: &String) -> PyResult<Needs> {
    match name.as_str() {
        "pacing" => Ok(needs.pacing()),
        "delivery_rate" => Ok(needs.delivery_rate()),
        "delays" => Ok(needs.delays()),
        "accurate_ecn" => Ok(needs.accurate_ecn()),
        "l4s" => Ok(needs.l4s()),
        _ => Err(PyValueError::new_err(format!(
            "unknown need {name:?}; they are pacing, delivery_rate, delays, accurate_ecn and l4s"
        ))),
    }
}

fn arguments(given: &Parameters, accepted: Option<&[String]>) -> Vec<(String, Value)> {
    let names = accepted.map_or_else(|| given.names().map(String::from).collect(), <[_]>::to_vec);

    names
        .into_iter()
        .filter_map(|name| given.get(&name).cloned().map(|value| (name, value)))
        .collect()
}

#[derive(Clone)]
struct InPython {
    class: Arc<Py<PyAny>>,
    arguments: Arc<[(String, Value)]>,
    needs: Needs,
    /// The class's instance and its argument. Each connection makes its own at its first call.
    object: Option<Arc<(Py<PyAny>, Py<Connection>)>>,
    /// What the next call is told.
    told: Connection,
    /// The window that it last asked for, and the growth towards that for each acknowledged packet.
    growth: Option<(f64, f64)>,
    has_failed: bool,
}

#[derive(Clone, Copy)]
enum Method {
    Round,
    Loss,
    Mark,
    Timeout,
}

impl Method {
    fn name(self, py: Python<'_>) -> &Bound<'_, PyString> {
        match self {
            Self::Round => intern!(py, "on_round"),
            Self::Loss => intern!(py, "on_loss"),
            Self::Mark => intern!(py, "on_mark"),
            Self::Timeout => intern!(py, "on_timeout"),
        }
    }
}

impl InPython {
    /// A larger window is reached over the next round, as ACKs come. All at once, it would leave as a burst.
    fn call(&mut self, method: Method, window: &mut Window) {
        if self.has_failed {
            return;
        }
        let Window { cwnd, ssthresh, pacing_rate, .. } = *window;
        let (time, min_rtt) = (window.time(), window.min_rtt().unwrap_or(self.told.rtt));
        let before = Connection { cwnd, ssthresh, pacing_rate, time, min_rtt, ..self.told };

        let after = Python::attach(|py| {
            self.exchange(py, method, before).map_err(|error| Raised::new(py, error))
        });
        let after = after.unwrap_or_else(|raised| {
            self.has_failed = true;
            custom::fail(raised);
            before
        });

        (window.ssthresh, window.pacing_rate) = (after.ssthresh, after.pacing_rate);
        self.growth = (after.cwnd > cwnd && after.cwnd.is_finite())
            .then(|| (after.cwnd, after.cwnd / cwnd - 1.0));
        if self.growth.is_none() {
            window.cwnd = after.cwnd;
        }
    }

    fn exchange(&mut self, py: Python, method: Method, before: Connection) -> PyResult<Connection> {
        let object = match self.object.take() {
            Some(object) => object,
            None => Arc::new((self.instantiate(py)?, Py::new(py, before)?)),
        };
        let (controller, connection) = &**self.object.insert(object);

        *connection.try_borrow_mut(py)? = before;
        controller.call_method1(py, method.name(py), (connection,))?;
        Ok(*connection.try_borrow(py)?)
    }

    fn instantiate(&self, py: Python) -> PyResult<Py<PyAny>> {
        let keywords = PyDict::new(py);

        for (name, value) in self.arguments.iter() {
            match value {
                Value::Flag(flag) => keywords.set_item(name, flag),
                // A count must be able to index a list.
                Value::Number(number) if f64::from(*number as i32) == *number => {
                    keywords.set_item(name, *number as i32)
                }
                Value::Number(number) => keywords.set_item(name, number),
                Value::Text(text) => keywords.set_item(name, text),
                _ => {
                    Err(PyValueError::new_err(format!("Python cannot take the value of `{name}`")))
                }
            }?;
        }
        self.class.call(py, (), Some(&keywords))
    }

    fn begin_round(&mut self, window: &mut Window) {
        self.call(Method::Round, window);
        (self.told.lost, self.told.delivery_rate) = (0.0, 0.0);
    }
}

impl Controller for InPython {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn on_ack(&mut self, window: &mut Window, acks: &AckSample) {
        self.told.lost += acks.lost;
        self.told.delivery_rate = self.told.delivery_rate.max(acks.delivery_rate);

        // The first ACK begins the first round, or slow start would be a round trip late.
        if self.object.is_none() && acks.delivered > 0.0 {
            (self.told.rtt, self.told.delivered) = (acks.mean_rtt, acks.delivered);
            self.begin_round(window);
        }
        if let Some((target, growth)) = self.growth {
            window.cwnd = target.min(window.cwnd + growth * acks.acked);
            self.growth.take_if(|_| window.cwnd == target);
        }
    }

    fn on_round(&mut self, window: &mut Window, round: &Round) {
        let Round { packets, marked_share, mean_rtt, .. } = *round;

        self.told = Connection { delivered: packets, marked_share, rtt: mean_rtt, ..self.told };
        self.begin_round(window);
    }

    fn on_loss(&mut self, window: &mut Window) {
        self.call(Method::Loss, window);
    }

    fn on_mark(&mut self, window: &mut Window) {
        self.call(Method::Mark, window);
    }

    fn on_timeout(&mut self, window: &mut Window) {
        self.call(Method::Timeout, window);
    }
}
