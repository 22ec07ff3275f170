//! Each method of theory and each estimator in words, with its source.

const ANY: &str = "";

/// A model, a method and what it is. Formulas are numbered as in the source that is named.
#[rustfmt::skip]
const METHODS: &[(&str, &str, &str)] = &[
    (ANY, "replications", "plain simulation, with intervals from independent replications (Law and Kelton)"),
    (ANY, "importance_sampling", "simulation under changed distributions that make the rare event common, with each sample weighted by its likelihood ratio (Siegmund; Asmussen and Glynn)"),
    (ANY, "splitting", "simulation of weighted copies of the model, which multiply as they near the rare event (Huber and Kim; Garvels)"),
    (ANY, "conditional_monte_carlo", "simulation of all but one large job's size, whose chance of being large enough is then computed exactly (Asmussen and Glynn)"),

    (ANY, "slab_doubling", "the chances of leaving a thin slab of the buffer, doubled up to its whole width, with no subtraction (elimination of Grassmann, Taksar and Heyman)"),
    (ANY, "spectral", "the content's density as a sum of exponentials, from the eigenvalues of the fluid equations (Anick, Mitra and Sondhi)"),
    ("access", "closed_form", "formulas for users who always send at one rate, for an empty buffer (Cohen), and for the tail's decay (Mandjes, Mitra and Scheinhardt)"),
    ("access", "effective_bandwidth", "the tail's decay rate, at which the users' effective bandwidths fill the link (Mandjes, Mitra and Scheinhardt, formula 16)"),
    ("access", "many_sources", "the large-deviations exponent of overflow as the users grow many (Mandjes, Mitra and Scheinhardt, formulas 12 and 17)"),
    ("access", "blocking", "the chance that a processor-sharing link is full, for the chance that the buffer is in use (Mandjes, Mitra and Scheinhardt, formula 15 corrected)"),
    ("access", "dominant_eigenvalue", "the exponent of filling the link, plus the tail's decay rate times the level (Mandjes, Mitra and Scheinhardt, formulas 13 and 14)"),
    ("access", "large_buffer", "the straight line that the many-sources exponent approaches at high levels (Duffield)"),
    ("access", "small_buffer", "the many-sources exponent at low levels, where it grows with the square root of the level (Mandjes and Kim)"),

    ("leaky_bucket", "conservation", "the balance of cells and tokens that come and go (the law of flow balance)"),
    ("leaky_bucket", "matrix_analytic", "the Markov chain of the deficit of tokens (Sohraby and Sidi), solved level by level (Ramaswami)"),
    ("leaky_bucket", "perron_root", "the queue's geometric tail, from the largest eigenvalue of the source's generating matrix (Sohraby and Sidi, formula 24)"),
    ("leaky_bucket", "closed_form", "explicit formulas for short token periods (Sohraby and Sidi, formulas 35, 36 and 45)"),
    ("leaky_bucket", "generating_function", "the queue's generating function under independent batches and a pool of one (Sohraby and Sidi, formulas 32 to 34)"),
    ("leaky_bucket", "long_bursts", "the tail's ratio, expanded for long bursts (Sohraby and Sidi, formulas 49 and 50)"),
    ("leaky_bucket", "long_bursts_root", "the tail's ratio, as the inverse of a root that is expanded for long bursts (Sohraby and Sidi, formula 48)"),

    ("gps_network", "exact_sum", "a sum over all the rates that the classes can have in one slot, without buffers (the model of Ozturk and Mazumdar)"),
    ("gps_network", "large_deviations", "the exponent of the most likely mix of traffic that overflows (Ozturk and Mazumdar, Propositions 3.1, 3.2 and 4.1)"),
    ("gps_network", "bahadur_rao", "the chance of the most likely overflow, with the prefactor of Bahadur and Rao, without buffers (Ozturk and Mazumdar, formula III.13)"),
    ("gps_network", "fictional_network", "the exponent if every node were fed by the sources directly (Ozturk and Mazumdar, Corollary 4.1)"),
    ("gps_network", "hoeffding", "the exponent for the worst sources with the given peaks and means, which are on-off (Hoeffding)"),

    ("queue", "birth_death", "the jobs present as a birth-death chain, which covers M/M/c/K and the formulas A, B and C (Erlang; Palm)"),
    ("queue", "insensitivity", "the distribution of the jobs in a symmetric queue, which depends on the sizes only through their mean (Kelly)"),
    ("queue", "pollaczek_khinchine", "the mean wait of M/G/1, from two moments of the sizes (Pollaczek; Khinchine)"),
    ("queue", "cobham", "the mean wait of each priority, from the work that is ahead of it (Cobham)"),
    ("queue", "phipps", "the mean waits of M/G/1 where each size is a priority of its own (Phipps)"),
    ("queue", "least_attained_service", "the mean sojourns of M/G/1 where the job that has had the least service goes first (Schrage)"),
    ("queue", "schrage_miller", "the mean sojourns of M/G/1 where the shortest remaining job goes first (Schrage and Miller)"),
    ("queue", "discriminatory_sharing", "linear equations for the mean sojourns under weighted processor sharing (Fayolle, Mitrani and Iasnogorodski)"),
    ("queue", "burke", "the mean wait of M/G/1 with arrivals in batches (Burke)"),
    ("queue", "gi_m_1", "the geometric distribution of the jobs that an arrival finds in GI/M/1 (Kendall)"),
    ("queue", "kingman", "the wait of M/M/1, scaled by the variability of arrivals and sizes (Kingman)"),
    ("queue", "allen_cunneen", "the wait of M/M/c, scaled by the variability of arrivals and sizes (Allen and Cunneen)"),
    ("queue", "crommelin", "M/D/c, by its queue at instants one service time apart (Crommelin; Franx)"),
    ("queue", "quasi_birth_death", "MAP/PH/c as a Markov chain of levels and phases, solved by matrix methods (Neuts; Latouche and Ramaswami)"),
    ("queue", "embedded_chain", "M/G/1 and M/G/1/K, by the chain of the jobs that departures leave behind (Kendall)"),
    ("queue", "ladder_heights", "the distribution of the wait in M/G/1, as a geometric sum of residual sizes (Pollaczek; Khinchine)"),
    ("queue", "gi_m_c", "GI/M/c and GI/M/c/K, by the chain of the jobs that arrivals find (Kendall)"),
    ("queue", "offered_wait", "M/M/c with any patience, from the wait of a job that would never give up (Baccelli and Hébuterne)"),
    ("queue", "tagged_sharing", "the distribution of a sojourn under processor sharing, by following one job (Masuyama and Takine)"),
    ("queue", "pooled_servers", "copies that are chosen by least work, solved as one station with that many servers (Kiefer and Wolfowitz)"),
    ("queue", "constant_timeout", "timeouts that cancel no work, read from the tail of the same station with patient jobs (the source is that of the method that solves it)"),
    ("queue", "bulk_service", "one server that takes jobs in batches for a constant time, by the queue that each batch leaves behind (Bailey; Crommelin)"),
    ("queue", "gaussian_supply", "the chance that a speed of fractional Gaussian noise supplies less than a job's size in the time (Mandelbrot and Van Ness)"),
    ("queue", "impatience_chain", "a birth-death chain that stands in for processor sharing with patience in proportion to size (Boyer, Guillemin, Robert and Zwart, formulas 11 to 13)"),
    ("queue", "reduced_service_rate", "the tail of a sojourn, if a very large job were served at the constant rate of a permanent one (Boyer, Guillemin, Robert and Zwart, formula 7)"),
    ("queue", "large_deviations", "the chance that a very large job reneges, from the fewest other large jobs that slow it enough (Boyer, Guillemin, Robert and Zwart)"),
    ("queue", "flow_balance", "what comes in goes out, which fixes throughputs and utilizations (the operational laws of Denning and Buzen)"),
    ("queue", "product_form", "an open network whose stations behave as if they were independent (Jackson; Baskett, Chandy, Muntz and Palacios)"),
    ("queue", "mean_value_analysis", "the means of a closed network, built up one job at a time (Reiser and Lavenberg)"),
    ("queue", "convolution", "a product-form network with closed classes or limits, from its normalizing constants (Buzen)"),
    ("queue", "bard_schweitzer", "mean-value analysis in which an arrival finds the mean queue, less its own part (Bard; Schweitzer)"),
    ("queue", "whitt", "each station of a network alone, with two moments of the flows between them (Whitt's queueing network analyser)"),
    ("queue", "mean_field", "the shortest of a few sampled queues, in the limit of many servers (Vvedenskaya, Dobrushin and Karpelevich; Mitzenmacher)"),
    ("queue", "nelson_tantawi", "the mean sojourn of a fork and join over M/M/1 queues: exact for two, and interpolated for more (Nelson and Tantawi)"),
    ("queue", "markov_chain", "the scenario's own Markov chain, built state by state and solved for its steady state (Grassmann, Taksar and Heyman; or the multilevel aggregation of Horton and Leutenegger)"),
    ("queue", "phase_type_fit", "the exact value of a nearby model, whose distributions are phase-type fits of the true ones (Tijms)"),
    ("queue", "conservation", "the rate of arrivals as it is scheduled, and zeros for what cannot happen (by the definition of the model)"),
    ("queue", "infinite_servers", "M(t)/G/infinity, in which the jobs present are Poisson at every instant (Eick, Massey and Whitt)"),
    ("queue", "uniformization", "the station's Markov chain, carried forwards in time by the ticks of a Poisson clock (Jensen)"),
    ("queue", "modified_offered_load", "the steady state of each instant, at the load that unlimited servers would carry then (Jagerman; Massey and Whitt)"),
    ("queue", "pointwise_stationary", "the steady state of each instant, at its own rate of arrivals (Green and Kolesar)"),
];

/// What a method of this model is, and where it comes from.
pub fn method_in_words(model: &str, method: &str) -> Option<&'static str> {
    METHODS.iter().find(|(own, name, _)| [ANY, model].contains(own) && *name == method).map(|(.., words)| *words)
}
