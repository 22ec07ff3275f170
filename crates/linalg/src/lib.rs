//! Dense matrix kernels: products, general solves, eigenvectors, and the subtraction-free elimination of Grassmann, Taksar and
//! Heyman (GTH).
//!
//! `faer` is generic and slow to compile. Its routines are instantiated here, once, behind plain functions, so that a
//! change to a model does not compile them again. Everything runs on one thread: results cannot depend on a pool.
//!
//! ```
//! let rates = fluxq_linalg::from_rows(&[vec![-1.0, 1.0], vec![3.0, -3.0]]);
//! assert_eq!(fluxq_linalg::stationary(rates.as_ref()), Some(vec![0.75, 0.25]));
//! ```

mod classes;
mod dense;
mod eigen;
mod gth;
mod skyline;

pub use classes::{closed_classes, mark_reachable, sparse_closed_classes};
pub use dense::{Factors, add_product, add_wide_product, from_rows, largest, product, solve, wide_product};
pub use eigen::left_eigenpairs;
pub use gth::{gth_solve, stationary};
pub use skyline::Skyline;

/// A complex number.
pub type Complex = faer::c64;
/// A column-major matrix of doubles.
pub type Matrix = faer::Mat<f64>;
/// A borrowed matrix or block.
pub type View<'a> = faer::MatRef<'a, f64>;
/// A mutably borrowed matrix or block.
pub type ViewMut<'a> = faer::MatMut<'a, f64>;
