//! A station simulated the obvious way: every job's work is updated at every event, in exact fractions.

use serde_json::{Value, json};

use crate::exact::Exact;

/// Times, sizes, speeds and the depth are in tenths, which floats cannot hold exactly.
#[derive(Debug, Clone)]
pub(crate) struct Case {
    pub(crate) discipline: &'static str,
    pub(crate) servers: usize,
    pub(crate) permanent: usize,
    pub(crate) max_jobs: Option<usize>,
    pub(crate) max_sharing: Option<usize>,
    pub(crate) depth: usize,
    /// A cycle of speeds and their durations.
    pub(crate) speeds: Vec<(usize, usize)>,
    pub(crate) classes: Vec<Class>,
}

#[derive(Debug, Clone)]
pub(crate) struct Class {
    pub(crate) weight: usize,
    /// Arrival times and sizes.
    pub(crate) jobs: Vec<(usize, usize)>,
    /// The time, the whole factor of the size, and whether a job quits in service.
    pub(crate) patience: Option<(usize, usize, bool)>,
}

#[derive(Debug, Clone)]
pub(crate) struct Record {
    pub(crate) class: usize,
    pub(crate) arrival: Exact,
    pub(crate) size: Exact,
    pub(crate) served: Exact,
    pub(crate) start: Option<Exact>,
    pub(crate) end: Option<(Exact, &'static str)>,
    admitted: bool,
}

impl Case {
    pub(crate) fn model(&self) -> Value {
        let tenths = |count: usize| count as f64 / 10.0;
        let states = self.speeds.iter().map(|&(rate, time)| json!({ "rate": tenths(rate), "duration": tenths(time) }));
        let speed = match self.speeds[..] {
            [(speed, _)] => json!(tenths(speed)),
            _ => json!({ "semi_markov": { "states": states.collect::<Value>() } }),
        };
        let link = json!({
            "discipline": self.discipline, "servers": self.servers, "permanent": self.permanent, "speed": speed,
            "max_jobs": self.max_jobs, "max_sharing": self.max_sharing,
            "depth": (self.discipline == "token_bucket").then_some(tenths(self.depth)),
        });
        // Declared backwards: only the names may matter.
        let classes = self.classes.iter().enumerate().rev().map(|(index, class)| {
            let (times, sizes): (Vec<f64>, Vec<f64>) = class.jobs.iter().map(|j| (tenths(j.0), tenths(j.1))).unzip();
            let patience = class.patience.map(|(time, per_size, in_service)| {
                let until = if in_service { "departure" } else { "service" };
                json!({ "time": tenths(time), "per_size": per_size, "until": until })
            });
            let (arrivals, size) = (json!({ "times": times }), json!({ "sequence": sizes }));
            (
                format!("c{index}"),
                json!({ "arrivals": arrivals, "size": size, "patience": patience, "weight": class.weight }),
            )
        });
        json!({ "queue": { "stations": { "link": link }, "classes": classes.collect::<Value>() } })
    }

    /// Every job's fate, in the order of arrival.
    pub(crate) fn simulate(&self) -> Vec<Record> {
        let mut jobs = Vec::new();
        for (class, listed) in self.classes.iter().enumerate() {
            jobs.extend(listed.jobs.iter().map(|&(time, size)| {
                let (arrival, size) = (Exact::tenths(time), Exact::tenths(size));
                Record { class, arrival, size, served: Exact::ZERO, start: None, end: None, admitted: false }
            }));
        }
        jobs.sort_by_key(|job| job.arrival);
        let depth = Exact::tenths(self.depth);
        let (mut now, mut tokens, mut state, mut switch) = (Exact::ZERO, depth, 0, Exact::tenths(self.speeds[0].1));
        while jobs.iter().any(|job| job.end.is_none()) {
            let speed = Exact::tenths(self.speeds[state].0);
            let rates: Vec<Exact> = jobs.iter().map(|job| self.share(job, &jobs) * speed).collect();
            let reach = |missing: Exact, rate: Exact| match missing > Exact::ZERO {
                true => (rate > Exact::ZERO).then(|| now + missing / rate),
                false => Some(now),
            };
            let mut times = vec![switch];
            for (job, &rate) in jobs.iter().zip(&rates).filter(|(job, _)| job.end.is_none()) {
                times.extend(if job.admitted { self.deadline(job) } else { Some(job.arrival) });
                times.extend(job.start.and_then(|_| reach(job.size - job.served, rate)));
            }
            if self.discipline == "token_bucket" {
                times.extend(jobs.iter().find(|job| job.is_present()).and_then(|job| reach(job.size - tokens, speed)));
            }
            let next = times.into_iter().min().unwrap();
            jobs.iter_mut().zip(rates).for_each(|(job, rate)| job.served = job.served + rate * (next - now));
            (tokens, now) = (depth.min(tokens + speed * (next - now)), next);
            if now == switch {
                state = (state + 1) % self.speeds.len();
                switch = now + Exact::tenths(self.speeds[state].1);
            }
            self.instant(&mut jobs, now, &mut tokens);
        }
        jobs
    }

    /// Completions, then reneging, then all arrivals, then service starts.
    fn instant(&self, jobs: &mut [Record], now: Exact, tokens: &mut Exact) {
        let mut passing = self.discipline == "token_bucket";
        for job in jobs.iter_mut().filter(|job| job.is_present()) {
            passing &= job.size <= *tokens;
            if passing {
                (*tokens, job.served, job.start) = (*tokens - job.size, job.size, Some(now));
            }
            if job.start.is_some() && job.served == job.size {
                job.end = Some((now, "completed"));
            } else if self.deadline(job) == Some(now) {
                job.end = Some((now, "reneged"));
            }
        }
        let mut present = self.permanent + jobs.iter().filter(|job| job.is_present()).count();
        for job in jobs.iter_mut().filter(|job| job.arrival == now && !job.admitted && job.end.is_none()) {
            job.admitted = self.max_jobs.is_none_or(|most| present < most);
            present += usize::from(job.admitted);
            job.end = (!job.admitted).then_some((now, "blocked"));
        }
        for index in 0..jobs.len() {
            let ahead = || jobs[..index].iter().filter(|job| job.is_present());
            let starts = match self.discipline {
                "token_bucket" => false,
                "fifo" => ahead().count() < self.servers,
                "gps" => ahead().all(|job| job.class != jobs[index].class),
                _ => self.max_sharing.is_none_or(|most| ahead().count() + self.permanent < most),
            };
            if starts && jobs[index].is_present() {
                jobs[index].start.get_or_insert(now);
            }
        }
    }

    fn deadline(&self, job: &Record) -> Option<Exact> {
        let (time, per_size, in_service) = self.classes[job.class].patience?;
        (in_service || job.start.is_none())
            .then(|| job.arrival + Exact::tenths(time) + Exact::whole(per_size) * job.size)
    }

    /// The servers that a job has.
    fn share(&self, job: &Record, jobs: &[Record]) -> Exact {
        let weight =
            |job: &Record| usize::from(job.is_present() && job.start.is_some()) * self.classes[job.class].weight;
        let total = self.permanent + jobs.iter().map(weight).sum::<usize>();
        Exact::whole(1).min(Exact::whole(self.servers * weight(job)) / Exact::whole(total.max(1)))
    }
}

impl Record {
    fn is_present(&self) -> bool {
        self.admitted && self.end.is_none()
    }
}
