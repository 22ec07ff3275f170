//! Markov chains as a scenario spells them out.

use fluxq_linalg::{closed_classes, from_rows, stationary};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::check::{SUM_TOLERANCE, non_negative_list, one_each, require, shown};
use crate::limits::{LARGEST, SMALLEST, STATES};
use crate::problem::Problem;

/// A continuous-time Markov chain with a rate in each state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MarkovRates {
    /// The transition rates, row by row. Each row sums to zero.
    pub generator: Vec<Vec<f64>>,
    /// The rate in each state.
    pub rates: Vec<f64>,
}

impl MarkovRates {
    pub(crate) fn check(&self) -> Result<(), Problem> {
        check_generator("generator", &self.generator)?;
        one_each("rates", self.rates.len(), self.generator.len(), "state of the generator")?;
        non_negative_list("rates", &self.rates)
    }

    /// The long-run average of the rate.
    pub fn mean_rate(&self) -> f64 {
        stationary_law(&self.generator).iter().zip(&self.rates).map(|(share, rate)| share * rate).sum()
    }
}

/// The stationary distribution of a checked generator or transition matrix.
pub fn stationary_law(rows: &[Vec<f64>]) -> Vec<f64> {
    stationary(&from_rows(rows)).unwrap_or_else(|| vec![f64::NAN; rows.len()])
}

/// The rate at which `state` is left for another state. The diagonal is not read: it is only right to ten digits.
pub fn leaving_rate(rows: &[Vec<f64>], state: usize) -> f64 {
    rows[state].iter().enumerate().filter(|(other, _)| *other != state).map(|(_, rate)| rate).sum()
}

pub(crate) fn check_square(key: &str, rows: &[Vec<f64>]) -> Result<(), Problem> {
    let states = rows.len();
    require(states > 0, key, || format!("`{key}` is empty"), "give one row for each state")?;
    let cause = || format!("`{key}` has {states} states, and the limit is {STATES}");
    require(states <= STATES, key, cause, "merge similar states")?;
    match rows.iter().position(|row| row.len() != states) {
        Some(row) => {
            let cause = format!("row {row} of `{key}` has {} entries, but there are {states} rows", rows[row].len());
            Err(Problem::new(cause, "make the matrix square").at(row).at(key))
        }
        None => Ok(()),
    }
}

/// A square matrix with no negative rate off its diagonal.
pub(crate) fn check_rates(key: &str, rows: &[Vec<f64>]) -> Result<(), Problem> {
    check_square(key, rows)?;
    for (i, row) in rows.iter().enumerate() {
        let supported = |rate: f64| rate == 0.0 || (SMALLEST..=LARGEST).contains(&rate);
        if let Some(j) = (0..row.len()).find(|&j| j != i && !supported(row[j])) {
            let cause = format!("`{key}` has the rate {} from state {i} to state {j}", shown(row[j]));
            let remedy = format!("off the diagonal use 0, or a positive rate from {SMALLEST:e} to {LARGEST:e}");
            return Err(Problem::new(cause, remedy).at(j).at(i).at(key));
        }
    }
    Ok(())
}

/// A generator: rates whose rows sum to zero, with a single steady state.
pub(crate) fn check_generator(key: &str, rows: &[Vec<f64>]) -> Result<(), Problem> {
    check_rates(key, rows)?;
    for (i, row) in rows.iter().enumerate() {
        let leaving = leaving_rate(rows, i);
        if (leaving + row[i]).abs() > SUM_TOLERANCE * leaving {
            let cause = format!("row {i} of `{key}` sums to {}, not 0", shown(leaving + row[i]));
            let remedy = format!("set its diagonal entry to {}, or correct its rates", shown(0.0 - leaving));
            return Err(Problem::new(cause, remedy).at(i).at(key));
        }
    }
    check_single_steady_state(key, rows)
}

/// A stochastic matrix: probabilities whose rows sum to one, with a single steady state.
pub(crate) fn check_transitions(key: &str, rows: &[Vec<f64>]) -> Result<(), Problem> {
    check_square(key, rows)?;
    for (i, row) in rows.iter().enumerate() {
        if let Some(j) = row.iter().position(|&chance| chance < 0.0) {
            let cause = format!("`{key}` has the probability {} from state {i} to state {j}", shown(row[j]));
            return Err(Problem::new(cause, "use numbers from 0 to 1").at(j).at(i).at(key));
        }
        let sum: f64 = row.iter().sum();
        if (sum - 1.0).abs() > SUM_TOLERANCE {
            let cause = format!("row {i} of `{key}` sums to {}, not 1", shown(sum));
            return Err(Problem::new(cause, "make each row sum to 1, to ten digits").at(i).at(key));
        }
    }
    check_single_steady_state(key, rows)
}

pub(crate) fn check_single_steady_state(key: &str, rows: &[Vec<f64>]) -> Result<(), Problem> {
    match &closed_classes(rows.len(), |i, j| rows[i][j] > 0.0)[..] {
        [one, other, ..] => {
            let (low, high) = (one[0].min(other[0]), one[0].max(other[0]));
            let cause = format!("`{key}` has no single steady state: states {low} and {high} never reach each other");
            Err(Problem::new(cause, "add a transition between their groups, or model one group alone").at(key))
        }
        _ => Ok(()),
    }
}
