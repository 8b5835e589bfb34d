//! Set-up, build and benchmark tasks, run as `cargo xtask TASK`.

mod bench;
mod decisions;
mod dist;
mod plugins;
mod process;
mod toolchain;

use std::path::Path;

use anyhow::{Result, bail};

use process::{Run, cargo, root};

const USAGE: &str = "usage: cargo xtask TASK

  test [ARG..]                builds, then tests both workspaces; arguments go to the test binaries
  demo [ARG..]                builds and starts the demonstration; arguments go to postern-demo
  dist [--debug]              builds an archive to install, and prints its path
  plugins [NAME..] [--check]  builds plugins into plugins/dist, or checks that those there are current
  bench [PART..] [--help]     measures a release build beside HAProxy, nginx, Envoy and libxml2
  bench-decisions BINARY      times decisions in each bundled plugin with this release build of postern
  wasm FOLDER                 builds a plugin project of your own with the same Wasm toolchain";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let Some((task, rest)) = arguments.split_first() else { bail!(USAGE) };
    match (task.as_str(), rest) {
        ("test", _) => test(rest),
        ("demo", _) => demo(rest),
        ("dist", _) => dist::run(rest),
        ("plugins", _) => plugins::run(rest),
        ("bench", _) => bench::run(rest),
        ("bench-decisions", [binary]) => decisions::run(Path::new(binary)),
        ("wasm", [folder]) => toolchain::Toolchain::find()?.cargo("build", Path::new(folder)).run(),
        ("help" | "--help" | "-h", _) => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!(USAGE),
    }
}

fn test(arguments: &[String]) -> Result<()> {
    let arguments = arguments.strip_prefix(&["--".to_owned()]).unwrap_or(arguments);
    // The end-to-end tests run the binaries, which `cargo test` does not build.
    cargo(root()).args(["build", "--workspace"]).run()?;
    let test = |folder: &Path| {
        cargo(folder).args(["test", "--workspace", "--no-fail-fast", "--"]).args(arguments).run()
    };
    let (gateway, plugins) = (test(root()), test(&root().join("plugins")));
    gateway.and(plugins)
}

fn demo(arguments: &[String]) -> Result<()> {
    cargo(root()).args(["build", "--workspace"]).run()?;
    cargo(root()).args(["run", "--quiet", "--bin", "postern-demo", "--"]).args(arguments).run()
}
