//! Imports point one way, between the crate's modules and inside its cores.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use syn::visit::{self, Visit};
use syn::{Item, ItemImpl, ItemMod, ItemUse, Type, UseTree};

/// The modules of some folders, in rows. Each may use those of its own row and of the rows before.
const LAYERS: [(&str, &[&str]); 5] = [
    (
        "",
        &[
            "text",
            "diagnostic units",
            "checks limits files formats staging",
            "calendar random registry timestamp",
            "transport queueing",
            "custom",
            "scenario models",
            "import",
            "topology",
            "network",
            "application",
            "outcome",
            "engine",
            "auto run simulation",
            "study",
            "output",
            "explore",
            "cli main",
        ],
    ),
    (
        "engine",
        &[
            "clock losses refusal sampling steering",
            "progress",
            "fabric fluid packet simple",
            "live",
            "tests",
        ],
    ),
    (
        "engine::fabric",
        &[
            "event lanes scope",
            "fifo marker pauses",
            "port",
            "switch",
            "plane",
            "hosts",
            "probes",
            "simulation",
        ],
    ),
    (
        "engine::fluid",
        &[
            "bounds prefetch tolerances",
            "signals",
            "event",
            "port",
            "plane",
            "sources",
            "accounts probes rerouting",
            "parts",
            "shortcuts",
            "simulation",
            "sensitivity",
        ],
    ),
    (
        "engine::packet",
        &["ticks", "wire event limits", "port", "links", "hosts bellman_ford", "simulation"],
    ),
];

/// These have no circle of imports, and keep each type's methods in one file.
const CORES: [&str; 4] = ["application", "engine", "queueing", "transport"];

type Module = Vec<String>;

/// What one file names outside its tests.
#[derive(Default)]
struct Contents {
    /// Every imported or qualified path, as it was written.
    paths: Vec<Vec<String>>,
    types: BTreeSet<String>,
    /// The types that it gives methods of their own.
    implemented: BTreeSet<String>,
}

impl Contents {
    fn of(source: &str) -> Self {
        let mut contents = Self::default();
        contents.visit_file(&syn::parse_file(source).unwrap());
        contents
    }

    fn add_tree(&mut self, mut prefix: Vec<String>, tree: &UseTree) {
        match tree {
            UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                return self.add_tree(prefix, &path.tree);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_tree(prefix.clone(), tree));
            }
            UseTree::Name(name) => prefix.push(name.ident.to_string()),
            UseTree::Rename(rename) => prefix.push(rename.ident.to_string()),
            UseTree::Glob(_) => {}
        }

        self.paths.push(prefix);
    }
}

impl Visit<'_> for Contents {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Struct(item) => _ = self.types.insert(item.ident.to_string()),
            Item::Enum(item) => _ = self.types.insert(item.ident.to_string()),
            Item::Macro(item) => {
                let tokens = item.mac.tokens.to_string();
                let words: Vec<&str> = tokens.split([' ', '\n', '(']).collect();
                let defined = words.windows(2).filter(|pair| ["struct", "enum"].contains(&pair[0]));
                self.types.extend(defined.map(|pair| pair[1].to_owned()));
            }
            _ => {}
        }

        visit::visit_item(self, item);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        if item.ident != "tests" {
            visit::visit_item_mod(self, item);
        }
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_tree(Vec::new(), &item.tree);
    }

    fn visit_item_impl(&mut self, item: &ItemImpl) {
        if let (None, Type::Path(own)) = (&item.trait_, &*item.self_ty) {
            self.implemented.insert(own.path.segments.last().unwrap().ident.to_string());
        }

        visit::visit_item_impl(self, item);
    }

    /// `pub(super)` and its like name a module without using it.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }
}

/// Every file under `src`, by its module.
fn files() -> BTreeMap<Module, Contents> {
    fn read(path: &Path, module: &[String], files: &mut BTreeMap<Module, Contents>) {
        for path in fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let is_own = name == "mod" || (module.is_empty() && name == "lib");
            let module: Module =
                module.iter().cloned().chain((!is_own).then(|| name.into())).collect();

            if path.is_dir() {
                read(&path, &module, files);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                files.insert(module, Contents::of(&fs::read_to_string(path).unwrap()));
            }
        }
    }

    let mut files = BTreeMap::new();
    read(Path::new("src"), &[], &mut files);
    files
}

/// The path from the crate's root that a `path` in a `module` means, if it begins as such paths do.
fn absolute(module: &[String], path: &[String]) -> Option<Vec<String>> {
    let ups = path.iter().take_while(|segment| *segment == "super").count();

    match path[0].as_str() {
        "crate" => Some(path[1..].to_vec()),
        "super" => Some([&module[..module.len() - ups], &path[ups..]].concat()),
        _ => None,
    }
}

/// For each folder, which of its modules use which others. `mod` is the folder's own file.
fn uses(files: &BTreeMap<Module, Contents>) -> BTreeMap<String, BTreeSet<(String, String)>> {
    let mut uses = BTreeMap::<_, BTreeSet<_>>::new();

    for (user, contents) in files {
        for mut used in contents.paths.iter().filter_map(|path| absolute(user, path)) {
            if used == ["VERSION"] {
                continue;
            }
            while !files.contains_key(&used) {
                used.pop();
            }

            let shared = user.iter().zip(&used).take_while(|(a, b)| a == b).count();
            let [from, to] =
                [user, &used].map(|module| module.get(shared).map_or("mod", String::as_str));
            if from != to {
                uses.entry(user[..shared].join("::")).or_default().insert((from.into(), to.into()));
            }
        }
    }

    uses
}

fn is_in_core(folder: &str) -> bool {
    CORES.contains(&folder.split("::").next().unwrap())
}

#[test]
fn grouped_relative_and_inline_paths_are_all_seen() {
    let contents =
        Contents::of("use crate::{a, b::{c as d, e::*}}; fn f(_: super::super::g::H) {}");
    let module = ["x", "y", "z"].map(String::from);

    let seen = contents.paths.iter().filter_map(|path| Some(absolute(&module, path)?.join("::")));
    assert_eq!(seen.collect::<Vec<_>>(), ["a", "b::c", "b::e", "x::g::H"]);
}

#[test]
fn no_module_uses_a_later_one() {
    let uses = uses(&files());

    for (folder, rows) in LAYERS {
        let row = |module: &str| match rows
            .iter()
            .position(|row| row.split(' ').any(|own| own == module))
        {
            None if module == "mod" => rows.len(),
            row => row.unwrap_or_else(|| panic!("`{module}` in `{folder}` has no layer")),
        };

        for (user, used) in &uses[folder] {
            assert!(row(used) <= row(user), "in `{folder}`, `{user}` uses `{used}`");
        }
    }
}

#[test]
fn no_engine_uses_another() {
    let uses = uses(&files());
    let kinds = [
        ("engine", &["fluid", "packet", "simple"][..]),
        ("engine::simple", &["calculus", "flow", "steady", "stepped"]),
    ];

    for (folder, engines) in kinds {
        for (user, used) in &uses[folder] {
            let are_both = engines.contains(&user.as_str()) && engines.contains(&used.as_str());
            assert!(!are_both, "`{user}` uses `{used}`");
        }
    }
}

/// A folder's own file is above all that it holds, so nothing in the folder may use it.
#[test]
fn the_cores_have_no_circle_of_imports() {
    for (folder, uses) in uses(&files()).iter().filter(|(folder, _)| is_in_core(folder)) {
        for (user, used) in uses {
            assert!(used != "mod", "`{user}` uses the file of its folder, `{folder}`");
        }

        let graph: DiGraphMap<&str, ()> =
            uses.iter().map(|(user, used)| (&user[..], &used[..])).collect();
        for modules in tarjan_scc(&graph) {
            assert!(modules.len() == 1, "in `{folder}`, {modules:?} use each other");
        }
    }
}

#[test]
fn the_cores_keep_a_types_methods_in_its_own_file() {
    for (module, contents) in files().iter().filter(|(module, _)| is_in_core(&module.join("::"))) {
        let foreign: Vec<_> = contents.implemented.difference(&contents.types).collect();

        assert!(foreign.is_empty(), "`{}` has methods of {foreign:?}", module.join("::"));
    }
}

#[test]
fn the_command_line_uses_only_what_is_public() {
    for (user, used) in &uses(&files())[""] {
        assert!(user != "cli", "the command line uses the private path of `{used}`");
    }
}
