//! A person's sex, as far as it is known.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sex {
    Female,
    Male,
    Unknown,
}

impl Sex {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Female => "female",
            Self::Male => "male",
            Self::Unknown => "unknown",
        }
    }
}
