//! `cargo xtask plugins`: builds the plugins into `plugins/dist`, or checks the ones that are there.

mod record;

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::process::{Run, cargo, root};
use crate::toolchain::{TARGET, Toolchain};

/// A crate of the plugins workspace that builds a `cdylib`.
struct Plugin {
    /// The name of its folder.
    name: String,
    package: String,
    /// The name that cargo gives the module.
    library: String,
}

struct Workspace {
    folder: PathBuf,
    plugins: Vec<Plugin>,
    target: PathBuf,
    build: PathBuf,
}

pub fn run(arguments: &[String]) -> Result<()> {
    let (flags, names): (Vec<_>, Vec<_>) = arguments.iter().partition(|word| word.starts_with('-'));
    if let Some(flag) = flags.iter().find(|flag| **flag != "--check") {
        bail!("unknown option {flag}; usage: cargo xtask plugins [NAME..] [--check]");
    }
    let check = !flags.is_empty();
    let workspace = Workspace::read(root().join("plugins"))?;
    let chosen = workspace.choose(&names)?;
    if check {
        // This takes a moment and the builds take minutes, so it comes first.
        let faults: Vec<_> =
            chosen.iter().filter_map(|plugin| record::check(&workspace.folder, plugin).err()).collect();
        let faults: Vec<_> = faults.iter().map(|fault| format!("{fault:#}")).collect();
        ensure!(
            faults.is_empty(),
            "{}\nRun `cargo xtask plugins` and commit plugins/dist.",
            faults.join("\n")
        );
    }
    let toolchain = Toolchain::find()?;
    cargo(&workspace.folder).args(["fetch", "--target", TARGET]).args(check.then_some("--locked")).run()?;
    let private = workspace.private_folders(&toolchain)?;
    for plugin in chosen {
        let sources = record::sources_digest(&workspace.folder, plugin)?;
        let module = workspace.build(plugin, &toolchain, &private)?;
        if check {
            println!("{}: builds, and plugins/dist is current", plugin.name);
        } else {
            let packed = zstd::encode_all(module.as_slice(), 19)?;
            record::write(&workspace.folder, plugin, &sources, &packed)?;
            println!(
                "plugins/dist/{}.wasm.zst: {} bytes, {} unpacked",
                plugin.name,
                packed.len(),
                module.len()
            );
        }
    }
    Ok(())
}

impl Workspace {
    fn read(folder: PathBuf) -> Result<Self> {
        let metadata = cargo(&folder).args(["metadata", "--no-deps", "--format-version=1"]).read()?;
        let metadata: Value = serde_json::from_str(&metadata)?;
        let path = |key| text(&metadata, key).map(PathBuf::from);
        let target = path("target_directory").context("cargo names no target folder")?;
        let build = path("build_directory").unwrap_or_else(|| target.clone());
        Ok(Self {
            plugins: list(&metadata, "packages").filter_map(Plugin::of).collect(),
            folder,
            target,
            build,
        })
    }

    fn choose(&self, names: &[&String]) -> Result<Vec<&Plugin>> {
        let known: Vec<_> = self.plugins.iter().map(|plugin| plugin.name.as_str()).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
            bail!("there is no plugin `{name}`; there are: {}", known.join(", "));
        }
        Ok(self.plugins.iter().filter(|plugin| names.is_empty() || names.contains(&&plugin.name)).collect())
    }

    /// The folders of this machine that panic messages would name, each with the name to use instead. The
    /// workspace's own files need none: cargo gives them as relative paths.
    fn private_folders(&self, toolchain: &Toolchain) -> Result<Vec<(PathBuf, &'static str)>> {
        let home =
            env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")));
        let registries = fs::read_dir(home.context("there is no home folder")?.join("registry/src"));
        let mut folders = vec![(self.build.clone(), "build"), (toolchain.folder()?, "rust")];
        for registry in registries.into_iter().flatten() {
            folders.push((registry?.path(), "crates"));
        }
        folders.sort();
        Ok(folders)
    }

    fn build(&self, plugin: &Plugin, toolchain: &Toolchain, private: &[(PathBuf, &str)]) -> Result<Vec<u8>> {
        let remap =
            |(folder, name): &(PathBuf, &str)| format!("--remap-path-prefix={}={name}", folder.display());
        let flags: Vec<_> = private.iter().map(remap).collect();
        let mut command = toolchain.cargo("rustc", &self.folder);
        // One package at a time, so that a plugin never gets features that only another asks for.
        // Only the module, since cargo skips link-time optimisation for a crate that is an `rlib` too.
        command
            .args(["--package", &plugin.package, "--lib", "--crate-type=cdylib"])
            .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
            .run()?;
        let path = self.target.join(TARGET).join("release").join(&plugin.library).with_extension("wasm");
        let module = fs::read(&path).with_context(|| format!("can't read {}", path.display()))?;
        let text = String::from_utf8_lossy(&module);
        for folder in private.iter().map(|(folder, _)| folder).chain([&self.folder]) {
            let folder = format!("{}/", folder.display());
            ensure!(!text.contains(&folder), "the {} plugin holds the path {folder}", plugin.name);
        }
        Ok(module)
    }
}

impl Plugin {
    fn of(package: &Value) -> Option<Self> {
        let library = list(package, "targets")
            .find(|target| list(target, "crate_types").any(|kind| kind == "cdylib"))?;
        Some(Self {
            name: Path::new(text(package, "manifest_path")?).parent()?.file_name()?.to_str()?.to_owned(),
            package: text(package, "name")?.to_owned(),
            library: text(library, "name")?.replace('-', "_"),
        })
    }
}

fn text<'a>(object: &'a Value, key: &str) -> Option<&'a str> {
    object.get(key)?.as_str()
}

fn list<'a>(object: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> {
    object.get(key).and_then(Value::as_array).into_iter().flatten()
}
