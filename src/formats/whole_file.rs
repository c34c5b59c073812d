use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// Writes a file whole or not at all: after a failure, whatever was at `path` is unchanged.
///
/// `write` fills it. A symbolic link is written through, and a device
/// or pipe is written directly.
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
    let (draft, mut file) = create_beside(&target)?;
    write(&mut file)
        .and_then(|()| finish(file, old.as_ref()))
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
        match File::create_new(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            file => return Ok((draft, file?)),
        }
    }
}

fn finish(file: File, old: Option<&Metadata>) -> io::Result<()> {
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
