//! The large parts of a roster, which most changes leave alone.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Weak};

/// A value that its clones share until one of them changes it.
#[derive(Clone, Default)]
pub(crate) struct Shared<T>(Arc<T>);

/// Tells later whether a [`Shared`] has been borrowed to be changed.
#[derive(Clone, Default)]
pub(crate) struct Mark<T>(Weak<T>);

impl<T> Shared<T> {
    pub(crate) fn mark(&self) -> Mark<T> {
        Mark(Arc::downgrade(&self.0))
    }

    pub(crate) fn is_unchanged_since(&self, mark: &Mark<T>) -> bool {
        // While a weak pointer exists, `Arc::make_mut` moves the value to a new place.
        Arc::as_ptr(&self.0) == mark.0.as_ptr()
    }
}

impl<T> From<T> for Shared<T> {
    fn from(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Clone> DerefMut for Shared<T> {
    fn deref_mut(&mut self) -> &mut T {
        Arc::make_mut(&mut self.0)
    }
}

impl<'a, T> IntoIterator for &'a Shared<T>
where
    &'a T: IntoIterator,
{
    type Item = <&'a T as IntoIterator>::Item;
    type IntoIter = <&'a T as IntoIterator>::IntoIter;

    fn into_iter(self) -> Self::IntoIter {
        (&*self.0).into_iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_notices_a_change_of_its_own_value_and_of_no_clone() {
        let mut value = Shared::from(vec![1]);
        assert!(!value.is_unchanged_since(&Mark::default()));
        let mark = value.mark();
        value.clone().push(2);
        assert!(value.is_unchanged_since(&mark));
        value.push(3);
        assert!(!value.is_unchanged_since(&mark));
        assert_eq!(*value, [1, 3]);
    }
}
