//! Finds or installs a Rust compiler for WebAssembly.
//!
//! Rustup's target is the first choice. Where it can't be downloaded, Debian's compiler and its copy of the
//! standard library's source are unpacked into the user's cache, and cargo builds the library itself.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, bail};

use crate::process::{Run, cargo};

pub const TARGET: &str = "wasm32-unknown-unknown";

/// Behind some firewalls rustup neither connects nor gives up.
const RUSTUP_LIMIT: Duration = Duration::from_secs(45);

pub enum Toolchain {
    /// The usual compiler has the target.
    Installed,
    /// Debian's packages, unpacked in `folder`, with the usual compiler's linker.
    Debian { folder: PathBuf, linker: PathBuf },
}

impl Toolchain {
    /// `POSTERN_WASM_TOOLCHAIN=debian` skips rustup.
    pub fn find() -> Result<Self> {
        let debian_only = env::var_os("POSTERN_WASM_TOOLCHAIN").is_some_and(|choice| choice == "debian");
        if !debian_only && (has_target()? || add_target()?) {
            return Ok(Self::Installed);
        }
        let folder = cache()?.join("debian-rust");
        set_up_debian(&folder)
            .with_context(|| format!("no compiler for {TARGET}: try `rustup target add {TARGET}`"))?;
        let linker = rustc_path(&["--print", "target-libdir"])?.with_file_name("bin").join("rust-lld");
        Ok(Self::Debian { folder, linker })
    }

    /// `cargo VERB --release` for WebAssembly, in `project`.
    pub fn cargo(&self, verb: &str, project: &Path) -> Command {
        let mut command = cargo(project);
        command.args([verb, "--release", "--target", TARGET]);
        if let Self::Debian { folder, linker } = self {
            command
                .arg("-Zbuild-std=std,panic_abort")
                .env("RUSTC", folder.join("usr/bin/rustc"))
                .env("RUSTC_BOOTSTRAP", "1")
                .env("LD_LIBRARY_PATH", libraries(folder))
                .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker);
        }
        command
    }

    /// The folder that holds the compiler and the standard library.
    pub fn folder(&self) -> Result<PathBuf> {
        match self {
            Self::Installed => rustc_path(&["--print", "sysroot"]),
            Self::Debian { folder, .. } => Ok(folder.clone()),
        }
    }
}

fn rustc_path(arguments: &[&str]) -> Result<PathBuf> {
    Ok(Command::new("rustc").args(arguments).read()?.trim().into())
}

fn has_target() -> Result<bool> {
    let folder = rustc_path(&["--print", "target-libdir", "--target", TARGET])?;
    Ok(fs::read_dir(folder).is_ok_and(|mut files| files.next().is_some()))
}

/// Asks rustup for the target, unless that failed before.
fn add_target() -> Result<bool> {
    let marker = cache()?.join("rustup-failed");
    if marker.exists() {
        return Ok(false);
    }
    if let Err(error) = Command::new("rustup").args(["target", "add", TARGET]).run_within(RUSTUP_LIMIT) {
        eprintln!("{error:#}\nUsing Debian's compiler. To try rustup again, delete {}", marker.display());
        fs::write(&marker, format!("{error:#}\n"))?;
    }
    has_target()
}

pub fn cache() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let base = base.or_else(|| Some(env::home_dir()?.join(".cache"))).context("there is no home folder")?;
    let folder = base.join("postern");
    fs::create_dir_all(&folder).with_context(|| format!("can't create {}", folder.display()))?;
    Ok(folder)
}

fn libraries(folder: &Path) -> PathBuf {
    folder.join(format!("usr/lib/{}-linux-gnu", env::consts::ARCH))
}

fn set_up_debian(folder: &Path) -> Result<()> {
    let lock = fs::File::create(folder.with_extension("lock"))?;
    lock.lock()?;
    if folder.exists() {
        return Ok(());
    }
    // Everything is unpacked aside, so that an interrupted run leaves nothing that looks complete.
    let partial = folder.with_extension("partial");
    if partial.exists() {
        fs::remove_dir_all(&partial)?;
    }
    let downloads = partial.join("downloads");
    fs::create_dir_all(&downloads)?;
    if download_debian(&downloads).is_err() {
        Command::new("apt-get").arg("update").run()?;
        download_debian(&downloads)?;
    }
    for package in fs::read_dir(&downloads)? {
        Command::new("dpkg").arg("-x").arg(package?.path()).arg(&partial).run()?;
    }
    fs::remove_dir_all(&downloads)?;
    Command::new(partial.join("usr/bin/rustc"))
        .arg("--version")
        .env("LD_LIBRARY_PATH", libraries(&partial))
        .run()?;
    Ok(fs::rename(partial, folder)?)
}

fn download_debian(folder: &Path) -> Result<()> {
    let runtime = dependency("libstd-rust-web-dev", "libstd-rust-web-1.")?;
    let llvm = dependency(&runtime, "libllvm")?;
    let installed =
        Command::new("dpkg-query").args(["--show", "--showformat=${db:Status-Status}", &llvm]).output()?;
    if installed.stdout != b"installed" {
        Command::new("apt-get").args(["install", "--yes", "--no-install-recommends", &llvm]).run()?;
    }
    let packages = ["rustc-web", "rust-web-src", "libstd-rust-web-dev", &runtime];
    Command::new("apt-get").arg("download").args(packages).current_dir(folder).run()
}

/// The dependency of a Debian package whose name has this prefix. The rest of the name is a version.
fn dependency(package: &str, prefix: &str) -> Result<String> {
    let listing = Command::new("apt-cache").args(["depends", package]).env("LC_ALL", "C").read()?;
    match listing.split_whitespace().find(|word| word.starts_with(prefix)) {
        Some(name) => Ok(name.to_owned()),
        None => bail!("Debian's {package} does not depend on any {prefix}*"),
    }
}
