//! The commands that show what a store holds.

use std::path::Path;

use serde_json::{Value, json};

use super::arguments::Context;
use super::output::{Failure, Outcome, counted, load_cells, load_json, printable, timestamp};
use crate::Depth;

pub fn list(context: &Context, store: &Path, long: bool) -> Outcome {
    let store = context.open(store)?;
    if !long {
        let ids = store.participants()?;
        return context.result(|| json!({ "count": ids.len(), "participants": ids }), &ids);
    }
    let people = store.participant_loads()?;
    let loads =
        || people.iter().flat_map(|person| person.loads.iter().map(move |load| (person, load)));
    let json = || {
        let mut rows = Vec::new();
        for (person, load) in loads() {
            let mut row = load_json(load);
            row["id"] = json!(person.id);
            rows.push(row);
        }
        let ids: Vec<_> = people.iter().map(|person| &person.id).collect();
        json!({ "count": ids.len(), "participants": ids, "loads": rows })
    };
    let lines = loads().map(|(person, load)| format!("{}\t{}", person.id, load_cells(load, "-")));
    context.result(json, lines)
}

pub fn fields(context: &Context, store: &Path, field: Option<&str>) -> Outcome {
    let store = context.open(store)?;
    let Some(field) = field else {
        let fields = store.fields()?;
        return context.result(|| json!({ "fields": fields }), fields.iter().map(printable));
    };
    let values = store.field_values(field)?;
    let json = || {
        let values = values.iter().map(|(value, count)| json!({ "value": value, "count": count }));
        json!({ "field": field, "values": values.collect::<Value>() })
    };
    context
        .result(json, values.iter().map(|(value, count)| format!("{}\t{count}", printable(value))))
}

pub fn info(context: &Context, store: &Path) -> Outcome {
    let info = context.open(store)?.info()?;
    let facts: [(&str, Value); 14] = [
        ("format_version", info.format_version.into()),
        ("participants", info.participants.into()),
        ("pairs", info.pairs.into()),
        ("calls", info.calls.into()),
        ("keywords", info.keywords.into()),
        ("segments", info.segments.into()),
        ("unscrubbed", info.unscrubbed.into()),
        ("bytes", info.bytes.into()),
        ("kernel", info.kernel.into()),
        ("rsa_bits", info.rsa_bits.into()),
        ("layout", info.layout.to_string().into()),
        ("segment_size", info.segment_size.into()),
        ("server", info.server.into()),
        ("index", info.index.into()),
    ];
    let lines = facts.iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| {
        format!(
            "{}: {}",
            name.replace('_', " "),
            value.as_str().map_or_else(|| value.to_string(), printable)
        )
    });
    context.result(|| facts.iter().cloned().collect(), lines)
}

pub fn verify(context: &Context, store: &Path, deep: bool) -> Outcome {
    let found = context.open(store)?.verify(if deep { Depth::Deep } else { Depth::Counts })?;
    let whole = found.problems.is_empty();
    let json = || json!({ "ok": whole, "problems": found.problems, "entries": found.entries, "holes": found.holes });
    let line = whole.then(|| {
        let entries = counted(found.entries, "entry", "entries");
        format!("the store is whole: {entries}, {}", counted(found.holes, "hole", "holes"))
    });
    let printed = context.result(json, line);
    if whole {
        return printed;
    }
    let problems: Vec<_> = found.problems.iter().map(printable).collect();
    Err(Failure::Refused(format!(
        "the store is damaged; restore it from a backup\n  {}",
        problems.join("\n  ")
    )))
}

pub fn audit(context: &Context, store: &Path) -> Outcome {
    let mut records = Vec::new();
    context.open(store)?.audit(|record| records.push((timestamp(record.time), record)))?;
    let json = || {
        let records = records.iter().map(|(time, record)| {
            json!({ "time": time, "actor": record.actor, "action": record.action, "detail": record.detail })
        });
        json!({ "records": records.collect::<Value>() })
    };
    let lines = records.iter().map(|(time, record)| {
        format!(
            "{time}\t{}\t{}\t{}",
            printable(&record.actor),
            record.action,
            printable(&record.detail)
        )
    });
    context.result(json, lines)
}
