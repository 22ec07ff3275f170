//! The two ends of a run on a cluster.

use std::path::PathBuf;

use fluxq::ErrorKind;
use fluxq::remote::Unanswered;
use pyo3::prelude::*;

use crate::raised;
use crate::results::Results;
use crate::runner::{Runner, Scenario};

#[pyclass(frozen, module = "fluxq._native")]
pub(crate) struct Dispatch(fluxq::remote::Dispatch);

#[pymethods]
impl Dispatch {
    #[new]
    fn new(py: Python, scenario: &Scenario) -> PyResult<Self> {
        py.detach(|| fluxq::remote::Dispatch::new(&scenario.0)).map(Self).map_err(raised)
    }

    fn parcel(&self, py: Python) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.parcel()).map_err(raised)
    }

    /// `ask` returns a worker's answer, returns `None` once the run is over, or raises the worker's refusal.
    fn run(&self, py: Python, runner: &Runner, ask: Py<PyAny>) -> PyResult<Results> {
        let ask = |request: &str| {
            let answer = Python::try_attach(|py| {
                let answer = ask.call1(py, (request,)).and_then(|answer| answer.extract::<Option<String>>(py));
                answer.map_err(|error| Unanswered::Refused(error.value(py).to_string()))
            });
            answer.transpose()?.flatten().ok_or(Unanswered::Stopped)
        };
        py.detach(|| self.0.run(&runner.inner, ask)).map(Results).map_err(raised)
    }
}

#[pyclass(frozen, module = "fluxq._native")]
pub(crate) struct Worker(fluxq::remote::Worker);

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python, parcel: &[u8], scratch: PathBuf) -> PyResult<Self> {
        py.detach(|| fluxq::remote::Worker::unpack(parcel, &scratch)).map(Self).map_err(raised)
    }

    /// `None` if the runner was stopped first.
    fn serve(&self, py: Python, runner: &Runner, request: &str) -> PyResult<Option<String>> {
        match py.detach(|| self.0.serve(&runner.inner, request)) {
            Err(error) if error.kind() == ErrorKind::Interrupted => Ok(None),
            answer => answer.map(Some).map_err(raised),
        }
    }
}
