//! The features that each method supports.
//!
//! A method supports a feature if its assumptions take it into account: it gives the right value, or declines with a
//! reason of its own. Whatever it finds for a model with any other feature is withdrawn here, and so is the value of a
//! method that has no line.

use fluxq_model::Feature::{self, *};
use fluxq_model::queue::Discipline::*;
use fluxq_model::queue::{Policy, WhenRegionFull};
use fluxq_model::{Features, Supported};

use crate::Answer;

type Methods = &'static [(&'static str, Supported)];

const BUFFER: &[Feature] = &[FiniteBuffer, Feedback, FeedbackDelay];
const DISTRIBUTIONS: &[Feature] = &[GeneralDistribution, Sequence];

pub(crate) const ACCESS: Methods = &[
    ("closed_form", &[BUFFER, DISTRIBUTIONS]),
    ("slab_doubling", &[BUFFER, &[GeneralDistribution]]),
    ("spectral", &[BUFFER, &[GeneralDistribution]]),
    ("effective_bandwidth", &[BUFFER, DISTRIBUTIONS]),
    ("many_sources", &[BUFFER, DISTRIBUTIONS]),
    ("blocking", &[BUFFER, DISTRIBUTIONS]),
    ("dominant_eigenvalue", &[BUFFER, DISTRIBUTIONS]),
    ("large_buffer", &[BUFFER, DISTRIBUTIONS]),
    ("small_buffer", &[BUFFER, DISTRIBUTIONS]),
];

pub(crate) const FLUID: Methods = &[("slab_doubling", &[BUFFER]), ("spectral", &[BUFFER])];

const CELL_SOURCES: &[Feature] = &[MarkovModulation, Batches];

pub(crate) const LEAKY_BUCKET: Methods = &[
    ("conservation", &[CELL_SOURCES, &[FiniteBuffer]]),
    ("matrix_analytic", &[CELL_SOURCES, &[FiniteBuffer]]),
    ("perron_root", &[CELL_SOURCES]),
    ("closed_form", &[CELL_SOURCES]),
    ("generating_function", &[CELL_SOURCES]),
    ("long_bursts", &[CELL_SOURCES]),
    ("long_bursts_root", &[CELL_SOURCES]),
];

const GPS_NODES: &[Feature] = &[Network, SeveralClasses, Weights, FiniteBuffer, AdmissionTarget];
const GPS_SOURCES: &[Feature] = &[MarkovModulation, PeriodicSource, MultilevelSource, RegulatedSource];

pub(crate) const GPS_NETWORK: Methods = &[
    ("exact_sum", &[GPS_NODES, GPS_SOURCES]),
    ("large_deviations", &[GPS_NODES, GPS_SOURCES]),
    ("bahadur_rao", &[GPS_NODES, GPS_SOURCES]),
    ("fictional_network", &[GPS_NODES, GPS_SOURCES]),
    ("hoeffding", &[GPS_NODES, GPS_SOURCES]),
];

/// What the assumptions about a station and its classes examine.
const STATION: &[Feature] = &[
    Discipline(Ps),
    Discipline(Dps),
    Discipline(Gps),
    Discipline(TokenBucket),
    Discipline(Fifo),
    Discipline(LifoPreemptive),
    Discipline(Priority),
    Discipline(PriorityPreemptive),
    Discipline(Srpt),
    Discipline(Delay),
    SeveralClasses,
    Weights,
    Priorities,
    SeveralServers,
    MaxSharing,
    PermanentJobs,
    MaxJobs,
    Balking,
    Reneging,
    RenegingInService,
    PatienceBySize,
    GeneralDistribution,
    Sequence,
    RenewalArrivals,
    MarkovModulation,
    VaryingSpeed,
];
/// Further orders of service, which the methods over time do not examine.
const ORDERS: &[Feature] = &[
    Discipline(Lifo),
    Discipline(Random),
    Discipline(Sjf),
    Discipline(Ljf),
    Discipline(Las),
    Within(Lifo),
    Within(Random),
    Within(Sjf),
    Within(Ljf),
    Within(Ps),
];
const SPEEDS: &[Feature] = &[SpeedByJobs, GaussianSpeed];
/// Ways that do not depend on other jobs, and regions that end them.
const ROUTES: &[Feature] = &[
    Network,
    ClosedClass,
    ClassSwitching,
    RandomEntry,
    Copies,
    Dispatcher(Policy::Random),
    Region(WhenRegionFull::Drop),
];
/// Ways of spreading jobs over copies that may leave each of them a single station.
const COPIES: &[Feature] = &[Copies, Dispatcher(Policy::Random), Dispatcher(Policy::RoundRobin), Forks];
const ADAPTIVE: &[Feature] =
    &[Dispatcher(Policy::ShortestQueue), Dispatcher(Policy::LeastWork), Dispatcher(Policy::IdleFirst)];
const PRODUCT_FORM: Supported = &[STATION, ORDERS, SPEEDS, ROUTES];
const TIME: &[Feature] = &[Horizon, Windows, RateSchedule, ServerSchedule, SpeedSchedule, LimitSchedule];

/// All but the [`CHAIN`], and the fits, which leave the features to the methods that solve them.
pub(crate) const QUEUE: Methods = &[
    ("birth_death", &[STATION, ORDERS, SPEEDS, COPIES]),
    ("insensitivity", &[STATION, ORDERS, SPEEDS, COPIES]),
    ("pollaczek_khinchine", &[STATION, ORDERS, COPIES]),
    ("cobham", &[STATION, ORDERS, COPIES]),
    ("phipps", &[STATION, ORDERS, COPIES]),
    ("least_attained_service", &[STATION, ORDERS, COPIES]),
    ("schrage_miller", &[STATION, COPIES]),
    ("discriminatory_sharing", &[STATION, COPIES]),
    ("burke", &[STATION, ORDERS, COPIES, &[Batches]]),
    ("gi_m_1", &[STATION, ORDERS, COPIES]),
    ("kingman", &[STATION, ORDERS, COPIES]),
    ("allen_cunneen", &[STATION, ORDERS, COPIES]),
    ("crommelin", &[STATION, COPIES]),
    ("quasi_birth_death", &[STATION, COPIES]),
    ("embedded_chain", &[STATION, COPIES]),
    ("ladder_heights", &[STATION, COPIES]),
    ("gi_m_c", &[STATION, COPIES]),
    ("offered_wait", &[STATION, COPIES]),
    ("tagged_sharing", &[STATION, COPIES]),
    ("pooled_servers", &[STATION, &[Copies, Dispatcher(Policy::LeastWork)]]),
    ("constant_timeout", &[STATION, &[Timeouts]]),
    ("bulk_service", &[&[Discipline(Fifo), SeveralClasses, GeneralDistribution, BatchService]]),
    ("gaussian_supply", &[&[Discipline(Delay), SeveralClasses, GeneralDistribution, VaryingSpeed, GaussianSpeed]]),
    ("impatience_chain", &[STATION]),
    ("reduced_service_rate", &[STATION]),
    ("large_deviations", &[STATION]),
    ("flow_balance", &[STATION, ORDERS, SPEEDS, ROUTES, COPIES, ADAPTIVE, &[Batches]]),
    ("product_form", PRODUCT_FORM),
    ("mean_value_analysis", PRODUCT_FORM),
    ("convolution", PRODUCT_FORM),
    ("bard_schweitzer", PRODUCT_FORM),
    ("whitt", &[STATION, ORDERS, &[Network, ClassSwitching, RandomEntry, Copies, Dispatcher(Policy::Random)]]),
    ("mean_field", &[STATION, ORDERS, &[Copies, Dispatcher(Policy::ShortestQueue)]]),
    ("nelson_tantawi", &[STATION, &[Network, Copies, Forks]]),
    ("conservation", &[STATION, TIME]),
    ("infinite_servers", &[STATION, TIME]),
    ("uniformization", &[STATION, TIME]),
    ("modified_offered_load", &[STATION, TIME]),
    ("pointwise_stationary", &[STATION, TIME]),
];

/// The Markov chain, which looks at the features before it looks at a model.
pub(crate) const CHAIN: Supported = &[
    &[Discipline(Fifo), Discipline(Lifo), Discipline(Random), Discipline(Priority), Within(Lifo), Within(Random)],
    &[Discipline(LifoPreemptive), Discipline(PriorityPreemptive), Discipline(Delay), Priorities, SeveralServers],
    &[Discipline(Ps), Discipline(Dps), Discipline(Gps), Within(Ps), Weights, MaxSharing, PermanentJobs],
    &[GeneralDistribution, RenewalArrivals, MarkovModulation, Batches, VaryingSpeed, SpeedByJobs],
    &[MaxJobs, Balking, Reneging, RenegingInService, Retries, BlockingAfterService, BatchService],
    &[Network, SeveralClasses, ClosedClass, ClassSwitching, RandomEntry, Copies, Forks],
    &[Dispatcher(Policy::Random), Dispatcher(Policy::RoundRobin)],
    &[Dispatcher(Policy::ShortestQueue), Dispatcher(Policy::IdleFirst)],
    &[Region(WhenRegionFull::Drop), Region(WhenRegionFull::Wait)],
];

/// Every method that can give a value, with the name of its model.
pub fn method_names() -> Vec<(&'static str, &'static str)> {
    let models = [
        ("access", ACCESS),
        ("fluid", FLUID),
        ("leaky_bucket", LEAKY_BUCKET),
        ("gps_network", GPS_NETWORK),
        ("queue", QUEUE),
    ];
    let listed = models.into_iter().flat_map(|(model, methods)| methods.iter().map(move |(name, _)| (model, *name)));
    listed.chain([("queue", "markov_chain"), ("queue", "phase_type_fit")]).collect()
}

/// Turns each value of a method that does not support all the `features` into a refusal that names one.
pub(crate) fn supported(mut answers: Vec<Answer>, features: &Features, methods: Methods) -> Vec<Answer> {
    for answer in &mut answers {
        for value in std::mem::take(&mut answer.values) {
            let listed = methods.iter().find(|(method, _)| *method == value.method);
            debug_assert!(listed.is_some(), "`{}` lists no features", value.method);
            match features.beyond(listed.map_or(&[], |(_, supported)| supported)) {
                Some(feature) => answer.decline(value.method, format!("does not support {feature}")),
                None => answer.values.push(value),
            }
        }
    }
    answers
}

/// Lets a method of the `queue` model decline before it looks at a model that it would misread.
pub(crate) fn assume_supported(method: &str, features: &Features) -> Result<(), String> {
    let supported = QUEUE.iter().find(|(listed, _)| *listed == method).map_or(&[][..], |(_, supported)| supported);
    features.beyond(supported).map_or(Ok(()), |feature| Err(format!("does not support {feature}")))
}

/// A feature that none of these methods supports, so that none need look at the model.
pub(crate) fn beyond_all(features: &Features, methods: Methods) -> Option<Feature> {
    let is_known = |feature| methods.iter().flat_map(|(_, groups)| *groups).any(|group| group.contains(&feature));
    features.iter().find(|feature| *feature != ListedArrivals && !is_known(*feature))
}
