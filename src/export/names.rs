//! From a plant's name to names that work as symbols and as files.

/// Longer names are cut, so that every file system takes them.
const LONGEST: usize = 100;

/// A header of one of these names would hide the system's, once its folder is on the include path.
pub const C_HEADERS: &str = "\
    alloca assert complex ctype endian errno fcntl features fenv float inttypes iso646 limits locale malloc math \
    memory newlib pthread sched setjmp signal stdalign stdarg stdatomic stdbit stdbool stdckdint stddef stdint stdio \
    stdlib stdnoreturn string strings tgmath threads time uchar unistd wchar wctype";

/// `mod NAME;` cannot name these, or they are the root of a crate.
pub const RUST_WORDS: &str = "\
    abstract as async await become box break const continue core crate do dyn else enum extern false final fn for gen \
    if impl in let lib loop macro main match mod move mut override priv pub ref return self static std struct super \
    trait true try type typeof unsafe unsized use virtual where while yield";

/// `import NAME` cannot name these keywords. A module of one of the other names would hide, or be hidden by, NumPy or a
/// module of the standard library.
pub const PYTHON_WORDS: &str = "\
    and as assert async await break class continue def del elif else except false finally for from global if import \
    in is lambda none nonlocal not numpy or pass raise return true try while with yield \
    abc aifc annotationlib antigravity argparse array ast asynchat asyncio asyncore atexit audioop base64 bdb \
    binascii bisect builtins bz2 calendar cgi cgitb chunk cmath cmd code codecs codeop collections colorsys \
    compileall compression concurrent configparser contextlib contextvars copy copyreg cprofile crypt csv ctypes \
    curses dataclasses datetime dbm decimal difflib dis distutils doctest email encodings ensurepip enum errno \
    faulthandler fcntl filecmp fileinput fnmatch fractions ftplib functools gc genericpath getopt getpass gettext \
    glob graphlib grp gzip hashlib heapq hmac html http idlelib imaplib imghdr imp importlib inspect io ipaddress \
    itertools json keyword lib2to3 linecache locale logging lzma mailbox mailcap marshal math mimetypes mmap \
    modulefinder msilib msvcrt multiprocessing netrc nis nntplib nt ntpath nturl2path numbers opcode operator \
    optparse os ossaudiodev pathlib pdb pickle pickletools pipes pkgutil platform plistlib poplib posix posixpath \
    pprint profile pstats pty pwd py_compile pyclbr pydoc pydoc_data pyexpat queue quopri random re readline reprlib \
    resource rlcompleter runpy sched secrets select selectors shelve shlex shutil signal site smtpd smtplib sndhdr \
    socket socketserver spwd sqlite3 sre_compile sre_constants sre_parse ssl stat statistics string stringprep struct \
    subprocess sunau symtable sys sysconfig syslog tabnanny tarfile telnetlib tempfile termios test textwrap this \
    threading time timeit tkinter token tokenize tomllib trace traceback tracemalloc tty turtle turtledemo types \
    typing unicodedata unittest urllib uu uuid venv warnings wave weakref webbrowser winreg winsound wsgiref xdrlib \
    xml xmlrpc zipapp zipfile zipimport zlib zoneinfo";

/// An ASCII name that starts with a letter.
pub fn identifier(name: &str) -> String {
    let ascii = deunicode::deunicode_with_tofu(name, "_");
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let name: String = ascii.chars().take(LONGEST).map(plain).collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name
    } else {
        format!("plant_{name}")
    }
}

/// The name of a file, with a prefix if it is among the `taken` words. Case is ignored, as some file systems ignore it.
pub fn file_name(name: &str, extension: &str, taken: &str) -> String {
    let is_taken = taken.split(' ').any(|word| word.eq_ignore_ascii_case(name));
    let prefix = if is_taken { "plant_" } else { "" };
    format!("{prefix}{name}.{extension}")
}

/// `wanted`, or else that with the first number that makes it free.
pub fn numbered(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = wanted.to_owned();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{wanted}_{number}");
    }
    name
}
