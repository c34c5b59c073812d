use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// Writes a file whole or not at all: after a failure, whatever was at `path` is unchanged.
///
/// `write` fills it. A symbolic link is written through, and a device
/// or pipe is written directly.
///
/// The bytes go into a hidden `.part` file beside it, which is then renamed. If a write is killed,
/// the next one in the same folder removes what it left. On Windows, it waits up to a second for
/// another program to close the file.
pub(crate) fn write_whole(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let path = path.as_ref();
    let old = fs::metadata(path).ok();
    let target = match &old {
        None => path.to_owned(),
        Some(old) if !old.is_file() => return write(&mut File::create(path)?),
        Some(old) if old.permissions().readonly() => {
            let cause = "the file is read-only";
            return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
        }
        Some(_) => fs::canonicalize(path)?,
    };
    remove_abandoned_drafts(&target);
    // The file stays open, and so locked, until it has its name.
    let (draft, mut file) = create_beside(&target)?;
    write(&mut file)
        .and_then(|()| finish(&file, old.as_ref()))
        .and_then(|()| replace(&draft, &target))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Windows refuses to replace a file that is open, as it is for a moment while a game reloads it.
fn replace(draft: &Path, target: &Path) -> io::Result<()> {
    for _ in (0..20).filter(|_| cfg!(windows)) {
        match fs::rename(draft, target) {
            Err(_) => std::thread::sleep(Duration::from_millis(50)),
            done => return done,
        }
    }
    fs::rename(draft, target)
}

/// The same folder is on the same file system, where a rename is atomic.
fn create_beside(target: &Path) -> io::Result<(PathBuf, File)> {
    static DRAFTS: AtomicU32 = AtomicU32::new(0);
    loop {
        let serial = DRAFTS.fetch_add(1, Ordering::Relaxed);
        let draft = target.with_file_name(format!(".{}-{serial}.part", std::process::id()));
        let file = match File::create_new(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
            file => file?,
        };
        // Where locks do not work, nobody can take this one and remove the draft either.
        _ = file.lock();
        // Another writer may have removed it just before the lock.
        if draft.exists() {
            return Ok((draft, file));
        }
    }
}

/// A draft is locked for as long as its writer lives, so one with no lock is from a killed write.
fn remove_abandoned_drafts(target: &Path) {
    let folder = Path::new(".").join(target).with_file_name("");
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_draft_name)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(draft) = File::open(entry.path())
            && draft.try_lock().is_ok()
        {
            _ = fs::remove_file(entry.path());
        }
    }
}

fn is_draft_name(name: &str) -> bool {
    let stem = name.strip_prefix('.').and_then(|n| n.strip_suffix(".part"));
    let numbers = stem.and_then(|stem| stem.split_once('-'));
    numbers.is_some_and(|(id, serial)| id.parse::<u32>().and(serial.parse::<u32>()).is_ok())
}

fn finish(file: &File, old: Option<&Metadata>) -> io::Result<()> {
    // Waiting for the disk is slow, and pays only where a power cut could cost an older file.
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
        file.sync_all()?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replaces_a_file_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        write_whole(&path, |out| out.write_all(b"the old contents")).unwrap();
        write_whole(&path, |out| out.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn only_the_drafts_of_killed_writes_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        let others = [".notes.part", "12-0.part", ".12-x.part"];
        for name in others.into_iter().chain([".12-0.part"]) {
            fs::write(path(name), b"half").unwrap();
        }
        // The inner write finds the outer one's draft, which is in use.
        let both = write_whole(path("outer"), |out| {
            write_whole(path("inner"), |out| out.write_all(b"inner"))?;
            out.write_all(b"outer")
        });
        both.unwrap();
        assert_eq!(fs::read(path("outer")).unwrap(), b"outer");
        assert!(others.iter().all(|name| path(name).exists()));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), others.len() + 2);
    }

    #[test]
    fn a_read_only_file_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, b"old").unwrap();
        let mut permissions = fs::metadata(&path).unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(&path, permissions).unwrap();
        assert!(write_whole(&path, |out| out.write_all(b"new")).is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }

    #[cfg(unix)]
    #[test]
    fn a_link_stays_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        fs::write(&file, b"old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_whole(&link, |out| out.write_all(b"new")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&file).unwrap(), b"new");
    }
}
