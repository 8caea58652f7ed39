//! Reads the library's source, far enough to tell which module uses which.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The names on the way from the crate's root to a module or an item.
type ItemPath = Vec<String>;

/// One module names an item of another.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    pub from: ItemPath,
    pub to: ItemPath,
}

impl Import {
    /// The modules with one parent in which its two ends lie. `None` if one end holds the other.
    pub fn siblings(&self) -> Option<(&[String], &[String])> {
        let fork = self.from.iter().zip(&self.to).position(|(from, to)| from != to)?;
        Some((&self.from[..=fork], &self.to[..=fork]))
    }
}

impl fmt::Display for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} uses {}", self.from.join("::"), self.to.join("::"))
    }
}

#[derive(Default)]
pub struct Library {
    modules: BTreeSet<ItemPath>,
    /// Each module, with a path that it names.
    mentions: Vec<(ItemPath, ItemPath)>,
    /// What each name that a `use` has made stands for.
    aliases: BTreeMap<ItemPath, ItemPath>,
    /// Each module, with the name of a type that it has an `impl` block for.
    impls: Vec<(ItemPath, String)>,
}

impl Library {
    pub fn read() -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let files = files_under(&root);
        let read = |file| std::fs::read_to_string(file).unwrap();
        Self::parse(files.iter().map(|file| (file.strip_prefix(&root).unwrap(), read(file))))
    }

    /// Takes each file's path under `src`, and its text.
    pub fn parse(files: impl IntoIterator<Item = (impl AsRef<Path>, impl AsRef<str>)>) -> Self {
        let mut library = Self::default();
        for (file, text) in files {
            let stem = file.as_ref().with_extension("");
            let names = stem.iter().map(|name| name.to_str().unwrap().to_owned());
            let module: ItemPath = names.filter(|name| name != "lib").collect();
            library.scan(&module, text.as_ref().parse().unwrap());
            library.modules.insert(module);
        }
        library
    }

    /// Each import once. The crate's root is left out, since it only hands names on.
    pub fn imports(&self) -> BTreeSet<Import> {
        let import = |(module, path): &(ItemPath, ItemPath)| Import {
            from: module.clone(),
            to: self.home_of(path),
        };
        let imports = self.mentions.iter().map(import);
        imports.filter(|import| !import.from.is_empty() && !import.to.is_empty()).collect()
    }

    pub fn modules_with_impl_of(&self, name: &str) -> Vec<&ItemPath> {
        self.impls.iter().filter(|(_, of)| of == name).map(|(module, _)| module).collect()
    }

    /// The module whose file defines the item, through any re-exports.
    fn home_of(&self, path: &[String]) -> ItemPath {
        let length = (0..=path.len()).rfind(|&end| self.modules.contains(&path[..end])).unwrap();
        let alias = path.get(..=length).and_then(|name| self.aliases.get(name));
        match alias {
            Some(target) if !target.starts_with(&path[..=length]) => self.home_of(target),
            _ => path[..length].to_vec(),
        }
    }

    fn scan(&mut self, module: &[String], stream: TokenStream) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            let begins_path = after.first().is_some_and(|next| is(next, ":"));
            rest = match (first, after) {
                (_, [attribute, item @ ..]) if is(first, "#") && is(attribute, "[cfg(test)]") => {
                    let end = item.iter().position(|token| is(token, ";") || is_block(token));
                    &item[end.map_or(item.len(), |end| end + 1)..]
                }
                (_, [name, TokenTree::Group(body), after @ ..]) if is(first, "mod") => {
                    let inner = [module, &[name.to_string()]].concat();
                    self.scan(&inner, body.stream());
                    self.modules.insert(inner);
                    after
                }
                _ if is(first, "use") => self.scan_path(module, module.to_vec(), after, true),
                _ if (is(first, "crate") || is(first, "super")) && begins_path => {
                    self.scan_path(module, module.to_vec(), rest, false)
                }
                _ if is(first, "impl") => {
                    self.impls.extend(implemented(after).map(|name| (module.to_vec(), name)));
                    after
                }
                (TokenTree::Group(group), _) => {
                    self.scan(module, group.stream());
                    after
                }
                _ => after,
            };
        }
    }

    /// Follows the path at the start of `tokens` on from `path`, and returns the tokens after it.
    fn scan_path<'a>(
        &mut self,
        module: &[String],
        mut path: ItemPath,
        tokens: &'a [TokenTree],
        is_use: bool,
    ) -> &'a [TokenTree] {
        let (first, after) = tokens.split_first().unwrap();
        match first {
            TokenTree::Group(list) => {
                let list: Vec<_> = list.stream().into_iter().collect();
                for branch in list.split(|token| is(token, ",")).filter(|part| !part.is_empty()) {
                    self.scan_path(module, path.clone(), branch, is_use);
                }
                return after;
            }
            _ if is(first, "crate") => path.clear(),
            _ if is(first, "super") => drop(path.pop()),
            _ if is(first, "self") => {}
            _ => path.push(first.to_string()),
        }
        let name = match after {
            [one, two, after @ ..] if is(one, ":") && is(two, ":") => {
                return self.scan_path(module, path, after, is_use);
            }
            [word, name, ..] if is(word, "as") => Some(name.to_string()),
            _ => path.last().cloned(),
        };
        if let Some(name) = name.filter(|_| is_use) {
            self.aliases.insert([module, &[name]].concat(), path.clone());
        }
        self.mentions.push((module.to_vec(), path));
        after
    }
}

/// The last name before the body of an `impl` block, which is its type's if that has no parameters.
fn implemented(after_impl: &[TokenTree]) -> Option<String> {
    let end = after_impl.iter().position(|token| is_block(token) || is(token, "where"))?;
    Some(after_impl[..end].last()?.to_string())
}

fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Group(group) if group.delimiter() != Delimiter::Bracket => false,
        _ => token.to_string().replace(' ', "") == text,
    }
}

fn is_block(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
}

/// The library's files, without the program in `bin` and the unit tests.
fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.file_stem().is_some_and(|name| name == "bin" || name == "tests") {
            continue;
        }
        if path.is_dir() {
            files.extend(files_under(&path));
        } else {
            files.push(path);
        }
    }
    files
}
