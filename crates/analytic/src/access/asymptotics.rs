//! The many-sources exponent, and the approximations of the tail that follow from it.

use fluxq_model::access::Metric;
use fluxq_model::buffer::{BufferMetric, drift};

use super::exponent::Exponents;
use super::link::{Link, NEEDS_EXPONENTIAL};
use crate::buffer::{Estimate, Found, NEEDS_INFINITE_BUFFER, list};
use crate::{Answer, Kind, Methods};

pub(super) const MANY_SOURCES: &str = "many_sources";
const BLOCKING: &str = "blocking";
const TOO_SMALL: &str = "the value is too small for double precision";
const NEVER: &str = "the content never exceeds this level";

/// A simple form of I(x) - I(0).
#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    /// theta* x, approximation (13); with general distributions, (14).
    Linear,
    /// theta* x and its offset.
    LargeBuffer,
    /// A multiple of the square root of x.
    SmallBuffer,
}

const FORMS: [(&str, Form); 3] =
    [("dominant_eigenvalue", Form::Linear), ("large_buffer", Form::LargeBuffer), ("small_buffer", Form::SmallBuffer)];

pub(super) struct Asymptotics<'a> {
    link: &'a Link,
    exponents: Exponents<'a>,
    /// theta*.
    decay: &'a dyn Fn() -> Found,
}

impl<'a> Asymptotics<'a> {
    pub(super) fn of(link: &'a Link, decay: &'a dyn Fn() -> Found) -> Self {
        Self { link, exponents: Exponents::of(link), decay }
    }

    pub(super) fn add(&self, answer: &mut Answer, metric: Metric, methods: Methods) {
        let wanted = |method: &str| methods.want(method, Kind::Approximation, &[]);
        let tail = |exponent: f64| match (-self.link.users * exponent).exp() {
            tail if tail.is_normal() => Ok(tail),
            _ if exponent.is_infinite() => Err(NEVER.to_owned()),
            _ => Err(TOO_SMALL.to_owned()),
        };
        let (level, shown): (f64, &dyn Fn(f64) -> Result<f64, String>) = match metric {
            Metric::TailExponent(level) => {
                list(answer, MANY_SOURCES, self.exponent(level));
                (level, &Ok)
            }
            Metric::Buffer(BufferMetric::ContentTail(level)) => {
                if wanted(MANY_SOURCES) {
                    answer.add(MANY_SOURCES, Kind::Approximation, self.exponent(level).and_then(|i| tail(i.value)));
                }
                if level == 0.0 && wanted(BLOCKING) {
                    answer.add(BLOCKING, Kind::Approximation, self.blocking());
                }
                (level, &tail)
            }
            _ => return,
        };
        for (method, form) in FORMS.into_iter().filter(|(method, _)| wanted(method)) {
            answer.add(method, Kind::Approximation, self.simple(form, level).and_then(shown));
        }
    }

    fn can_exceed(&self, level: f64) -> bool {
        let link = self.link;
        level < link.buffer && link.can_fill_at(if level < link.threshold { link.peak } else { link.guaranteed })
    }

    /// I(level / N). A finite buffer changes nothing below itself.
    fn exponent(&self, level: f64) -> Found {
        let link = self.link;
        if !self.can_exceed(level) {
            Ok(Estimate::exactly(f64::INFINITY))
        } else if link.slack(link.guaranteed) <= 0.0 {
            Ok(Estimate::ZERO)
        } else if link.exponential || (level == 0.0 && link.threshold == 0.0) {
            Ok(self.exponents.at(level))
        } else {
            Err(NEEDS_EXPONENTIAL.into())
        }
    }

    fn simple(&self, form: Form, level: f64) -> Result<f64, String> {
        let link = self.link;
        if !self.can_exceed(level) {
            return Err(NEVER.into());
        }
        if link.buffer.is_finite() && form != Form::SmallBuffer {
            return Err(NEEDS_INFINITE_BUFFER.into());
        }
        if link.slack(link.guaranteed) <= 0.0 {
            return Err("needs a load below the capacity".into());
        }
        // A content that rests at the threshold rises from there as it would from 0.
        if link.threshold > 0.0 && (self.exponents.is_light() || level < link.threshold) {
            return Err(
                "needs a threshold of 0, or a level above a threshold at which the content usually rests".into()
            );
        }
        let above = (level - link.threshold) / link.users;
        let rise = match form {
            Form::SmallBuffer => self.exponents.small_buffer_slope() * above.sqrt(),
            Form::Linear => Some((self.decay)()?.value).filter(|_| above > 0.0).map_or(0.0, |decay| decay * above),
            Form::LargeBuffer if !link.exponential => return Err(NEEDS_EXPONENTIAL.into()),
            Form::LargeBuffer => link.decay_at(link.guaranteed) * above + self.exponents.large_buffer_offset(),
        };
        Ok(self.exponents.to_busy() + rise)
    }

    /// Formula (15), corrected: the chance of the first number of active users that overloads the link, in a sharing
    /// queue that admits no more. It has the exponent of P(W > 0), for any distributions.
    fn blocking(&self) -> Result<f64, String> {
        let link = self.link;
        if !self.can_exceed(0.0) {
            return Err(NEVER.into());
        }
        if link.threshold > 0.0 {
            return Err("needs a threshold of 0".into());
        }
        let fits = |active: &f64| drift(active * link.guaranteed, link.capacity) <= 0.0;
        // Erlang's recursion, for the logarithm of one over the chance.
        let log_inverse = (0..).map(f64::from).take_while(fits).fold(0.0, |log_inverse: f64, active| {
            let deaths = link.mu * ((active + 1.0) * link.peak).min(link.capacity);
            let log_rest = log_inverse + (deaths / ((link.users - active) * link.lambda)).ln();
            log_rest.max(0.0) + (-log_rest.abs()).exp().ln_1p()
        });
        Some((-log_inverse).exp()).filter(|chance| chance.is_normal()).ok_or_else(|| TOO_SMALL.into())
    }
}
