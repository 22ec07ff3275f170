//! A place where jobs wait and are served.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::batch::ServiceBatch;
use super::speed::{SemiMarkov, Speed, SpeedState};
use crate::chain::MarkovRates;
use crate::check::{count_within, positive, require, shown};
use crate::features::{Feature, Features};
use crate::limit::Limit;
use crate::problem::{At, Problem};
use crate::samples::Files;
use crate::schedule::{Schedule, Scheduled, Subject};

/// The most servers, and the most permanent jobs.
pub(crate) const PLACES: u64 = 1_000_000_000;

/// The most copies of one station, and of all stations together.
pub(crate) const MOST_COPIES: u64 = 1_000_000;

/// The aliases of [`Discipline`], for the schema.
pub(crate) const OTHER_NAMES: [&str; 3] = ["fcfs", "lcfs", "lcfs_preemptive"];

/// How a station divides its service.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Discipline {
    /// Processor sharing: equal shares, of at most one server each.
    Ps,
    /// Discriminatory processor sharing: each job's share follows its class's weight.
    Dps,
    /// Generalized processor sharing: each class's share follows its weight, and goes to its oldest job.
    Gps,
    /// Jobs pass in order, each taking as many tokens as its size.
    TokenBucket,
    /// First come, first served.
    #[serde(alias = "fcfs")]
    Fifo,
    /// The latest arrivals are served, and interrupted jobs resume where they stopped.
    #[serde(alias = "lcfs_preemptive")]
    LifoPreemptive,
    /// The lowest `priority` starts first, in order of arrival. Service is never interrupted.
    Priority,
    /// The lowest `priority` is served, in order of arrival. Interrupted jobs resume where they stopped.
    PriorityPreemptive,
    /// The jobs with the shortest remaining processing time are served.
    Srpt,
    /// Every job has a server of its own.
    Delay,
    /// Last come, first served. Service is never interrupted.
    #[serde(alias = "lcfs")]
    Lifo,
    /// Each waiting job is as likely to start next.
    Random,
    /// The shortest job starts first. Service is never interrupted.
    Sjf,
    /// The longest job starts first. Service is never interrupted.
    Ljf,
    /// Least attained service: the jobs that have had the least work share the server.
    Las,
}

impl Discipline {
    /// As a scenario spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ps => "ps",
            Self::Dps => "dps",
            Self::Gps => "gps",
            Self::TokenBucket => "token_bucket",
            Self::Fifo => "fifo",
            Self::LifoPreemptive => "lifo_preemptive",
            Self::Priority => "priority",
            Self::PriorityPreemptive => "priority_preemptive",
            Self::Srpt => "srpt",
            Self::Delay => "delay",
            Self::Lifo => "lifo",
            Self::Random => "random",
            Self::Sjf => "sjf",
            Self::Ljf => "ljf",
            Self::Las => "las",
        }
    }

    /// Whether the classes' weights count.
    pub fn is_weighted(self) -> bool {
        matches!(self, Self::Dps | Self::Gps)
    }

    /// Whether the classes' priorities count.
    pub fn has_priorities(self) -> bool {
        matches!(self, Self::Priority | Self::PriorityPreemptive)
    }
}

/// What becomes of a job from another station that finds `max_jobs`. One from outside is always lost.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WhenFull {
    /// It is lost.
    #[default]
    Drop,
    /// It keeps its server where it is, until there is room.
    Block,
}

/// What becomes of a job whose server goes off duty.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WhenCut {
    /// The server first finishes it.
    Finish,
    /// It goes back to the head of the line, and resumes later.
    Preempt,
}

/// A place where jobs wait and are served.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Station {
    pub discipline: Discipline,
    /// Under `priority`, the order among equals: `fifo`, `lifo`, `random`, `sjf` or `ljf`. Under `gps`, how a class's
    /// jobs divide its share: `fifo` or `ps`. The default is `fifo`.
    #[serde(skip_serializing_if = "Option::is_none")]
    within: Option<Discipline>,
    /// So many identical stations under one name. A job that is sent to the name picks one at random.
    #[serde(default = "single", skip_serializing_if = "is_single")]
    pub copies: u64,
    /// The number of servers. `dps`, `gps`, `las` and `token_bucket` have one, and `delay` has one for each job.
    #[serde(default = "one")]
    pub(super) servers: Scheduled<u64>,
    /// With a schedule of `servers`. The default is `finish`.
    #[serde(skip_serializing_if = "Option::is_none")]
    when_cut: Option<WhenCut>,
    /// The speed of each server, or the token rate of a `token_bucket`.
    #[serde(default, serialize_with = "Speed::write")]
    pub speed: Speed,
    /// The most jobs present: waiting, in service and permanent. A job that finds so many is blocked. A
    /// `token_bucket` counts only the jobs that must wait, so 0 makes it a policer.
    #[serde(default)]
    pub(super) max_jobs: Scheduled<Limit>,
    /// The default is `drop`.
    #[serde(default, skip_serializing_if = "WhenFull::drops")]
    pub when_full: WhenFull,
    /// Under `fifo`, a server takes several jobs at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<ServiceBatch>,
    /// The chance that an arrival turns away when it finds 0, 1, 2, ... jobs, without permanent ones. The last entry
    /// holds for all larger numbers. Such a job counts as blocked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub balking: Vec<f64>,
    /// Under `ps`, the most jobs in service, permanent ones included. The rest wait in order.
    #[serde(default)]
    pub max_sharing: Limit,
    /// Jobs that are always in service, under `ps` and `dps`. Their weight is 1.
    #[serde(default)]
    pub permanent: u64,
    /// The most tokens that a `token_bucket` holds. It starts full.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub depth: Option<f64>,
}

fn one() -> Scheduled<u64> {
    Scheduled::Plain(1)
}

fn single() -> u64 {
    1
}

fn is_single(copies: &u64) -> bool {
    *copies == 1
}

impl WhenFull {
    fn drops(&self) -> bool {
        *self == Self::Drop
    }
}

/// Its sizes and rates are those of one copy.
impl Station {
    /// The order among the jobs of one priority, or of one class under `gps`.
    pub fn within(&self) -> Discipline {
        self.within.unwrap_or(Discipline::Fifo)
    }

    /// Under a schedule, the most.
    pub fn servers(&self) -> u64 {
        match &self.servers {
            Scheduled::Plain(servers) => *servers,
            Scheduled::Schedule(servers) => servers.largest() as u64,
        }
    }

    /// Under a schedule, the highest. May be infinite.
    pub fn max_jobs(&self) -> f64 {
        match &self.max_jobs {
            Scheduled::Plain(limit) => limit.value(),
            Scheduled::Schedule(limits) => limits.largest(),
        }
    }

    pub fn server_schedule(&self) -> Option<&Schedule> {
        self.servers.schedule()
    }

    pub fn limit_schedule(&self) -> Option<&Schedule> {
        self.max_jobs.schedule()
    }

    /// One station with the servers of all the copies.
    pub fn pooled(&self) -> Self {
        Self { servers: Scheduled::Plain(self.servers() * self.copies), copies: 1, ..self.clone() }
    }

    /// The station with a server for each place in its batches.
    pub fn unbatched(&self) -> Self {
        let places = self.servers() * self.batch.map_or(1, |batch| batch.size);
        Self { servers: Scheduled::Plain(places), batch: None, ..self.clone() }
    }

    /// Those of its servers, speed and limit.
    pub fn schedules(&self) -> impl Iterator<Item = &Schedule> {
        [self.server_schedule(), self.speed.schedule(), self.limit_schedule()].into_iter().flatten()
    }

    /// Under sharing no job has a server of its own, so a cut takes effect at once.
    pub fn when_cut(&self) -> WhenCut {
        self.when_cut.unwrap_or(if self.discipline == Discipline::Ps { WhenCut::Preempt } else { WhenCut::Finish })
    }

    /// [`Station::room`] when its schedule is at its lowest.
    pub fn least_room(&self) -> f64 {
        self.limit_schedule().map_or(self.max_jobs(), Schedule::least) - self.permanent as f64
    }

    /// The most jobs present that are not permanent. May be infinite.
    pub fn room(&self) -> f64 {
        self.max_jobs() - self.permanent as f64
    }

    /// The most jobs in service that are not permanent, for each class under `gps`. May be infinite.
    pub fn service_places(&self) -> f64 {
        match self.discipline {
            Discipline::Ps | Discipline::Dps => self.max_sharing.value() - self.permanent as f64,
            Discipline::Delay | Discipline::Las => f64::INFINITY,
            Discipline::Gps if self.within() == Discipline::Ps => f64::INFINITY,
            _ => self.servers() as f64,
        }
    }

    /// Whether every admitted job starts service at once.
    pub fn never_queues(&self) -> bool {
        use Discipline::{Delay, Dps, Las, LifoPreemptive, Ps};
        let starts_at_once = self.discipline == LifoPreemptive && self.server_schedule().is_none();
        (starts_at_once || matches!(self.discipline, Ps | Dps | Delay | Las) || self.within() == Ps)
            && self.max_sharing.finite().is_none()
    }

    /// The servers that `utilization` counts. A `delay` has `max_jobs` of them, which may be infinite.
    pub fn server_count(&self) -> f64 {
        if self.discipline == Discipline::Delay { self.max_jobs() } else { self.servers() as f64 }
    }

    /// The mean work done in unit time on a long backlog. With limited sharing, permanent jobs keep their part.
    pub fn capacity(&self) -> f64 {
        let busy = |servers: f64| {
            self.max_sharing.finite().map_or(servers, |most| self.service_places() * (servers / most).min(1.0))
        };
        match self.server_schedule() {
            Some(servers) => super::timing::mean_product(servers, busy, &self.speed),
            None => busy(self.server_count()) * self.speed.mean(),
        }
    }

    /// The chance that an arrival balks when it finds room, and this many jobs that are not permanent.
    pub fn balking_at(&self, jobs: usize) -> f64 {
        self.balking.get(jobs).or(self.balking.last()).copied().unwrap_or(0.0)
    }

    /// Whether an arrival may balk.
    pub fn has_balking(&self) -> bool {
        self.balking.iter().any(|chance| *chance > 0.0)
    }

    /// Whether an arrival may be blocked or balk.
    pub fn turns_away(&self) -> bool {
        self.max_jobs().is_finite() || self.has_balking()
    }

    /// The most jobs, not permanent, that `max_jobs` and `balking` allow. May be infinite.
    pub fn most_jobs(&self) -> f64 {
        self.balking.iter().position(|chance| *chance == 1.0).map_or(self.room(), |jobs| self.room().min(jobs as f64))
    }

    pub(super) fn add_features(&self, features: &mut Features) {
        // Only a token bucket has a `depth`, and only a schedule of servers a `when_cut`.
        let Self {
            discipline,
            servers,
            speed,
            max_jobs,
            balking,
            max_sharing,
            permanent,
            depth: _,
            when_cut: _,
            within: _,
            copies,
            when_full,
            batch,
        } = self;
        features.add_if(self.within() != Discipline::Fifo, Feature::Within(self.within()));
        features.add_if(*copies > 1, Feature::Copies);
        features.add_if(*when_full == WhenFull::Block && self.max_jobs().is_finite(), Feature::BlockingAfterService);
        features.add_if(batch.is_some(), Feature::BatchService);
        features.add(Feature::Discipline(*discipline));
        features.add_if(self.servers() > 1, Feature::SeveralServers);
        features.add_if(servers.schedule().is_some(), Feature::ServerSchedule);
        features.add_if(self.max_jobs().is_finite(), Feature::MaxJobs);
        features.add_if(max_jobs.schedule().is_some(), Feature::LimitSchedule);
        features.add_if(balking.iter().any(|chance| *chance > 0.0), Feature::Balking);
        features.add_if(max_sharing.finite().is_some(), Feature::MaxSharing);
        features.add_if(*permanent > 0, Feature::PermanentJobs);
        match speed {
            Speed::Constant(_) => {}
            Speed::Schedule(_) => features.add(Feature::SpeedSchedule),
            Speed::ByJobs(_) => features.add(Feature::SpeedByJobs),
            Speed::Gaussian(_) => features.add(Feature::GaussianSpeed),
            Speed::Markov(MarkovRates { generator: _, rates: _ }) => {
                features.add_if(speed.constant().is_none(), Feature::VaryingSpeed)
            }
            Speed::SemiMarkov(SemiMarkov { states, transitions: _ }) => {
                features.add_if(speed.constant().is_none(), Feature::VaryingSpeed);
                states.iter().for_each(|SpeedState { rate: _, duration }| features.add_distribution(duration));
            }
        }
    }

    pub(super) fn check(&mut self, files: &Files) -> Result<(), Problem> {
        use Discipline::*;
        count_within("copies", self.copies, 1, MOST_COPIES)?;
        match &mut self.servers {
            Scheduled::Plain(servers) => count_within("servers", *servers, 1, PLACES)?,
            Scheduled::Schedule(servers) => servers.check(Subject::Servers, files).at("servers")?,
        }
        count_within("permanent", self.permanent, 0, PLACES)?;
        self.speed.check(files)?;
        match &mut self.max_jobs {
            Scheduled::Plain(limit) => limit.check_whole("max_jobs")?,
            Scheduled::Schedule(limits) => limits.check(Subject::Limit, files).at("max_jobs")?,
        }
        self.max_sharing.check_whole("max_sharing")?;
        let own_servers = [Fifo, Lifo, Random, Sjf, Ljf, LifoPreemptive, Priority, PriorityPreemptive, Srpt];
        let has_servers = self.servers() > 1 || self.server_schedule().is_some();
        self.only_under("servers", has_servers, &[&[Ps][..], &own_servers].concat())?;
        self.only_under(
            "when_cut",
            self.when_cut.is_some() && !(self.discipline == Ps && self.when_cut() == WhenCut::Preempt),
            &own_servers,
        )?;
        if let Some(jobs) = self.balking.iter().position(|chance| !(0.0..=1.0).contains(chance)) {
            let cause = format!("`balking` holds {}, which is not a probability", shown(self.balking[jobs]));
            return Err(Problem::new(cause, "use numbers from 0 to 1").at(jobs).at("balking"));
        }
        self.only_under("batch", self.batch.is_some(), &[Fifo])?;
        self.batch.as_ref().map_or(Ok(()), ServiceBatch::check).at("batch")?;
        self.check_combinations()?;
        self.only_under("max_sharing", self.max_sharing.finite().is_some(), &[Ps])?;
        self.only_under("permanent", self.permanent > 0, &[Ps, Dps])?;
        self.only_under("depth", self.depth.is_some(), &[TokenBucket])?;
        match self.depth {
            Some(depth) => positive("depth", depth)?,
            None if self.discipline == TokenBucket => {
                return Err(Problem::new("a `token_bucket` needs a `depth`", "add the most tokens that it holds"));
            }
            None => {}
        }
        let cause = || "`max_jobs` is 0, but counts the jobs in service too".to_owned();
        require(self.max_jobs() > 0.0 || self.discipline == TokenBucket, "max_jobs", cause, "use 1 or more")?;
        let cause = || format!("`max_jobs` is below the {} permanent jobs, which it counts", self.permanent);
        require(self.least_room() >= 0.0, "max_jobs", cause, "raise it, or lower `permanent`")?;
        let cause = || "`max_sharing` leaves no place in service for an arriving job".to_owned();
        require(self.service_places() > 0.0, "max_sharing", cause, &format!("use {} or more", self.permanent + 1))
    }

    fn check_combinations(&self) -> Result<(), Problem> {
        use Discipline::*;
        self.only_under("within", self.within.is_some(), &[Priority, Gps])?;
        let (orders, remedy): (&[_], _) = match self.discipline {
            Gps => (&[Fifo, Ps], "use `fifo` or `ps`"),
            _ => (&[Fifo, Lifo, Random, Sjf, Ljf], "use `fifo`, `lifo`, `random`, `sjf` or `ljf`"),
        };
        let cause = || format!("`{}` cannot have `{}` within it", self.discipline.name(), self.within().name());
        require(orders.contains(&self.within()), "within", cause, remedy)?;
        let cause =
            || "a job that has its tokens takes no place at a `token_bucket`, so room has no clear meaning".to_owned();
        require(self.when_full.drops() || self.discipline != TokenBucket, "when_full", cause, "remove the key")?;
        let counts_plainly = self.permanent == 0 && self.discipline != TokenBucket;
        let cause = || "`by_jobs` has no clear meaning with permanent jobs or tokens".to_owned();
        require(counts_plainly || !matches!(self.speed, Speed::ByJobs(_)), "speed", cause, "use a constant speed")?;
        let fills = |batch: ServiceBatch| batch.timeout.is_some() || batch.size as f64 <= self.most_jobs();
        let cause =
            || "the limit on the jobs present is below the batch's `size`, so service would never start".to_owned();
        require(self.batch.is_none_or(fills), "batch", cause, "raise `max_jobs`, or add a `timeout`")
    }

    fn only_under(&self, key: &str, used: bool, disciplines: &[Discipline]) -> Result<(), Problem> {
        let names: Vec<String> = disciplines.iter().map(|discipline| format!("`{}`", discipline.name())).collect();
        let cause = || format!("`{}` cannot honour `{key}`", self.discipline.name());
        let remedy = format!("remove the key, or use {}", names.join(" or "));
        require(!used || disciplines.contains(&self.discipline), key, cause, &remedy)
    }
}
