//! The fields of FORMAT that say how far a call can be trusted, and how far a block reaches.

/// Of two keys with one meaning, the earlier counts.
const KEYS: [&str; 7] = ["GQ", "RGQ", "GQX", "MIN_DP", "DP", "DPI", "LEN"];

/// The key of the reads of each allele.
pub(crate) const ALLELE_DEPTHS: &str = "AD";

/// One sample's values, in the order of [`KEYS`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Quality(pub(crate) [Option<u32>; KEYS.len()]);

impl Quality {
    /// The place of a key among its values. Unless `wants_all`, only a depth has one.
    pub(crate) fn place_of(key: &str, wants_all: bool) -> Option<usize> {
        let place = KEYS.iter().position(|known| known.eq_ignore_ascii_case(key));
        place.filter(|place| wants_all || (3..6).contains(place))
    }

    pub(super) fn genotype_quality(&self) -> Option<u32> {
        self.0[0].or(self.0[1]).or(self.0[2])
    }

    pub(crate) fn depth(&self) -> Option<u32> {
        self.0[3].or(self.0[4]).or(self.0[5])
    }

    /// Makes the sum of `reads`, which are those of AD, the depth of a call that has no other.
    pub(crate) fn see_allele_depths(&mut self, reads: impl Iterator<Item = Option<u32>>) {
        let mut alleles = 0;
        let mut sum = 0_u32;
        for count in reads {
            let Some(count) = count else { return };
            alleles += 1;
            sum = sum.saturating_add(count);
        }
        // Some callers give only the reads of ALT there.
        if alleles > 1 {
            self.0[5] = Some(sum);
        }
    }

    /// The length of the sample's block, since VCF 4.5.
    pub(super) fn length(&self) -> Option<u32> {
        self.0[6].filter(|&length| length > 0)
    }
}

/// Reads the qualities from a VCF's columns of samples.
#[derive(Default)]
pub(super) struct QualityScanner {
    /// What `places` was worked out for. Nearly every row has the FORMAT of the one before.
    asked: (String, bool),
    /// By field of FORMAT, up to the last that is wanted.
    places: Vec<Option<usize>>,
    /// The place of AD in FORMAT.
    allele_depths: Option<usize>,
    qualities: Vec<Quality>,
}

impl QualityScanner {
    /// By sample, or nothing if FORMAT has no such field. `wants_all` is as for [`Quality::place_of`].
    pub(super) fn scan(&mut self, format: &str, columns: &str, wants_all: bool) -> &[Quality] {
        if (self.asked.0.as_str(), self.asked.1) != (format, wants_all) {
            self.asked = (format.to_owned(), wants_all);
            self.places = format.split(':').map(|key| Quality::place_of(key, wants_all)).collect();
            let wanted = self.places.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
            self.places.truncate(wanted);
            self.allele_depths =
                format.split(':').position(|key| key.eq_ignore_ascii_case(ALLELE_DEPTHS));
        }
        self.qualities.clear();
        if self.places.is_empty() && self.allele_depths.is_none() {
            return &self.qualities;
        }
        for column in columns.split('\t') {
            let mut quality = Quality::default();
            for (place, field) in self.places.iter().zip(column.as_bytes().split(|&it| it == b':'))
            {
                if let Some(place) = *place {
                    quality.0[place] = whole_part(field);
                }
            }
            if let Some(place) = self.allele_depths
                && quality.depth().is_none()
                && let Some(field) = column.as_bytes().split(|&it| it == b':').nth(place)
            {
                quality.see_allele_depths(field.split(|&it| it == b',').map(whole_part));
            }
            self.qualities.push(quality);
        }
        &self.qualities
    }
}

/// Some callers write GQ with a fraction.
fn whole_part(field: &[u8]) -> Option<u32> {
    let digits = field.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits == 0 || digits > 9 || field[digits..].contains(&b'e') {
        let number = str::from_utf8(field).ok()?.parse::<f64>().ok()?;
        return (number >= 0.0).then_some(number as u32);
    }
    Some(field[..digits].iter().fold(0, |number, digit| 10 * number + u32::from(digit - b'0')))
}
