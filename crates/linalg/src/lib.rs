//! Dense matrix kernels on `nalgebra`: products, general solves, eigenvectors, and the subtraction-free elimination of
//! Grassmann, Taksar and Heyman (GTH).
//!
//! `nalgebra` is generic. Its large routines are instantiated here, once, behind plain functions, so that a change to a
//! model does not compile them again. Everything runs on one thread: results cannot depend on a pool.
//!
//! ```
//! let rates = fluxq_linalg::from_rows(&[vec![-1.0, 1.0], vec![3.0, -3.0]]);
//! assert_eq!(fluxq_linalg::stationary(&rates), Some(vec![0.75, 0.25]));
//! ```

mod classes;
mod eigen;
mod entries;
mod gth;
mod order;
mod products;
mod skyline;
mod solves;

pub use classes::{closed_classes, linked_closed_classes, mark_reachable, sparse_closed_classes};
pub use eigen::left_eigenpairs;
pub use entries::{column, column_mut, from_rows, largest, ones, row, row_sums};
pub use gth::{gth_solve, stationary};
pub use order::topological_order;
pub use products::{add_product, add_wide_product, product, row_times, times_column, wide_product};
pub use skyline::Skyline;
pub use solves::{Factors, solve, solve_semidefinite};

/// A complex number.
pub type Complex = nalgebra::Complex<f64>;
/// A column-major matrix of doubles.
pub type Matrix = nalgebra::DMatrix<f64>;
