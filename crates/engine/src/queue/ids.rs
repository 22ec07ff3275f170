//! Places in the tables of a compiled model. Each has a type of its own, so that none can index the wrong table.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) struct $name(u32);

        impl $name {
            #[inline(always)]
            pub(super) fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline(always)]
            pub(super) fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl<T> std::ops::Index<$name> for Vec<T> {
            type Output = T;

            #[inline(always)]
            fn index(&self, id: $name) -> &T {
                &self[id.index()]
            }
        }

        impl<T> std::ops::IndexMut<$name> for Vec<T> {
            #[inline(always)]
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[id.index()]
            }
        }
    )*};
}

ids!(
    /// In the order of names.
    StationId,
    /// In the order of names.
    ClassId,
    /// The classes with arrivals, in their order.
    SourceId,
    /// A stage of a class's way.
    StepId,
    /// A distribution with its random stream.
    SamplerId,
    /// A slot of the arena.
    JobId
);
