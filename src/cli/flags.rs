//! Puts the library's advice in the command's terms.
//!
//! The library names its own options and calls, as in "the `keep_filtered` option" and
//! "`Store::rebuild`". Someone at a shell needs `--keep-filtered` and `ace rebuild`.

/// The names that do not follow the two rules of [`in_command_terms`].
const IRREGULAR: &[(&str, &str)] = &[
    ("`Store::rebuild` and the `server` option", "`ace rebuild --server`"),
    ("`Store::create`", "`ace init`"),
    ("`Store::participants`", "`ace list`"),
    ("`Store::load_genes`", "`ace genes`"),
    ("`Store::users`", "`ace user list`"),
    ("`Store::set_consent`", "`ace consent`"),
    ("`Store::merge_participants`", "`ace rename --merge`"),
    ("`Store::swap_genotypes`", "`ace rename --swap`"),
    ("the `passphrase` option", "--passphrase-file or ACE_PASSPHRASE_FILE"),
    ("set the `all_rows` option", "pass --all-rows"),
    ("set the `widen_consent` option", "pass --widen-consent"),
    ("`IfLoaded::Update`", "--update"),
    ("`IfLoaded::Append`", "--append"),
    ("`IfLoaded::Replace`", "--replace"),
    ("the `key_file` option", "--key or ACE_KEY_FILE"),
    ("set the `tls` option", "give --tls-cert and --tls-key"),
    ("set the `redis_tls` option", "give --redis-cert and --redis-key"),
    ("set the `format` option to table", "pass --format table"),
    ("the `build` option: ", "--build "),
];

/// Turns each option of the library into its flag, and each call into its command.
pub fn in_command_terms(message: impl ToString) -> String {
    let mut message = message.to_string();
    for (library, command) in IRREGULAR {
        message = message.replace(library, command);
    }
    let mut parts = message.split("the `");
    let mut rewritten = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_lowercase() || b == b'_');
        match part.split_once("` option") {
            Some((name, rest)) if is_name(name) => {
                rewritten += &format!("--{}{rest}", name.replace('_', "-"));
            }
            _ => rewritten += &format!("the `{part}"),
        }
    }
    rewritten.replace("`Store::", "`ace ")
}
