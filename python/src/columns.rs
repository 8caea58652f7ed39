//! Gathers variants and carriers column by column, in the bytes that Arrow's arrays are made of.

use ace_store::{Carrier, VariantCount};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

/// The buffers of an array of `large_string`.
#[derive(Default)]
struct Texts {
    /// Where each text ends. Arrow's offsets are these, after a zero.
    ends: Vec<u8>,
    bytes: Vec<u8>,
}

impl Texts {
    fn push(&mut self, text: &str) {
        self.bytes.extend(text.as_bytes());
        self.ends.extend((self.bytes.len() as u64).to_ne_bytes());
    }

    fn into_buffers(self) -> Vec<Vec<u8>> {
        vec![[&0u64.to_ne_bytes(), &self.ends[..]].concat(), self.bytes]
    }
}

#[derive(Default)]
pub struct VariantColumns {
    chromosome: Texts,
    position: Vec<u8>,
    ids: Texts,
    reference: Texts,
    alternate: Texts,
    allele_number: Vec<u8>,
    allele_count: Vec<u8>,
    frequency: Vec<u8>,
    heterozygous: Vec<u8>,
    homozygous: Vec<u8>,
    group: Texts,
    end: Vec<u8>,
}

impl VariantColumns {
    pub fn push(&mut self, variant: &VariantCount) {
        self.chromosome.push(&variant.chromosome);
        self.position.extend(variant.position.to_ne_bytes());
        self.ids.push(&variant.ids.join(";"));
        self.reference.push(&variant.reference);
        self.alternate.push(&variant.alternate);
        self.allele_number.extend(variant.allele_number.to_ne_bytes());
        self.allele_count.extend(variant.allele_count.to_ne_bytes());
        self.frequency.extend(variant.frequency.to_ne_bytes());
        self.heterozygous.extend(variant.heterozygous.to_ne_bytes());
        self.homozygous.extend(variant.homozygous.to_ne_bytes());
        self.group.push(variant.group.as_deref().unwrap_or_default());
        self.end.extend(variant.end.to_ne_bytes());
    }

    /// By the names and in the order of `ace variants`: each column's Arrow type, and its buffers.
    pub fn into_dict(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let columns = [
            ("chrom", "large_string", self.chromosome.into_buffers()),
            ("pos", "int64", vec![self.position]),
            ("id", "large_string", self.ids.into_buffers()),
            ("ref", "large_string", self.reference.into_buffers()),
            ("alt", "large_string", self.alternate.into_buffers()),
            ("an", "int64", vec![self.allele_number]),
            ("ac", "int64", vec![self.allele_count]),
            ("het", "int64", vec![self.heterozygous]),
            ("hom", "int64", vec![self.homozygous]),
            ("af", "float64", vec![self.frequency]),
            ("group", "large_string", self.group.into_buffers()),
            ("end", "int64", vec![self.end]),
        ];
        dict_of(py, columns)
    }
}

#[derive(Default)]
pub struct CarrierColumns {
    id: Texts,
    chromosome: Texts,
    position: Vec<u8>,
    reference: Texts,
    alternate: Texts,
    genotype: Texts,
    frequency: Vec<u8>,
    annotations: Vec<Texts>,
}

impl CarrierColumns {
    pub fn push(&mut self, carrier: &Carrier) {
        let variant = &carrier.variant;
        self.id.push(carrier.id.as_str());
        self.chromosome.push(&variant.chromosome);
        self.position.extend(variant.position.to_ne_bytes());
        self.reference.push(&variant.reference);
        self.alternate.push(&variant.alternate);
        self.genotype.push(if carrier.is_homozygous { "hom" } else { "het" });
        self.frequency.extend(variant.frequency.to_ne_bytes());
        self.annotations.resize_with(carrier.annotations.len(), Texts::default);
        for (column, (_, text)) in self.annotations.iter_mut().zip(carrier.annotations.iter()) {
            column.push(text);
        }
    }

    /// As [`VariantColumns::into_dict`]. So many annotations follow, named by their places from 0.
    pub fn into_dict(mut self, py: Python<'_>, annotations: usize) -> PyResult<Bound<'_, PyDict>> {
        let mut columns = vec![
            ("id", "large_string", self.id.into_buffers()),
            ("chrom", "large_string", self.chromosome.into_buffers()),
            ("pos", "int64", vec![self.position]),
            ("ref", "large_string", self.reference.into_buffers()),
            ("alt", "large_string", self.alternate.into_buffers()),
            ("genotype", "large_string", self.genotype.into_buffers()),
            ("af", "float64", vec![self.frequency]),
        ];
        let places: Vec<_> = (0..annotations).map(|place| place.to_string()).collect();
        self.annotations.resize_with(annotations, Texts::default);
        for (place, texts) in places.iter().zip(self.annotations) {
            columns.push((place, "large_string", texts.into_buffers()));
        }
        dict_of(py, columns)
    }
}

fn dict_of<'py, 'a>(
    py: Python<'py>,
    columns: impl IntoIterator<Item = (&'a str, &'a str, Vec<Vec<u8>>)>,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (name, kind, buffers) in columns {
        let buffers: Vec<_> = buffers.iter().map(|buffer| PyBytes::new(py, buffer)).collect();
        dict.set_item(name, (kind, buffers))?;
    }
    Ok(dict)
}
