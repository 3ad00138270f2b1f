//! Runs the real binary in a scratch folder, and reads back what it wrote.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Float64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::ParquetMetaDataReader;
use tempfile::TempDir;

pub const FLAGSHIP: &str = include_str!("../../sweeps/two_predators.toml");

/// The flagship on a grid of `points` by `points`.
pub fn flagship(points: usize) -> String {
    FLAGSHIP.replace("points = 1000", &format!("points = {points}"))
}

/// A temporary working folder.
pub struct Scratch(TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Ended {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let status = output.status.code();
        Self { status, stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder that holds `spec` as `s.toml`.
    pub fn with_spec(spec: &str) -> Self {
        let scratch = Self::new();
        scratch.write("s.toml", spec);
        scratch
    }

    /// A folder whose `out` is a copy of `tests/format-1`. That is never regenerated: it stands
    /// for the runs on users' disks.
    pub fn with_run_of_format_1() -> Self {
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1");
        let scratch = Self::new();
        let files = files_in(&kept).into_iter();
        for file in files.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] })
        {
            let name = Path::new("out").join(file.strip_prefix(&kept).unwrap());
            scratch.write(name.to_str().unwrap(), fs::read(&file).unwrap());
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `ecosweep ARGS`, in this folder, not yet started.
    pub fn command(&self, args: &[&str]) -> Command {
        // The release script puts a build for another processor through the same tests.
        let program = std::env::var_os("ECOSWEEP_UNDER_TEST");
        let mut command = Command::new(program.unwrap_or(env!("CARGO_BIN_EXE_ecosweep").into()));
        command.args(args).current_dir(self.0.path());
        command.env_remove("SLURM_CPUS_PER_TASK").env_remove("SLURM_CPUS_ON_NODE");
        command
    }

    /// Runs a command that must exit with `status`.
    #[track_caller]
    pub fn exits(&self, status: i32, args: &[&str]) -> Ended {
        let ended = Ended::from(self.command(args).output().unwrap());
        assert_eq!(ended.status, Some(status), "{args:?}\n{}{}", ended.stdout, ended.stderr);
        ended
    }

    #[track_caller]
    pub fn ok(&self, args: &[&str]) -> Ended {
        self.exits(0, args)
    }

    /// Runs `s.toml` into `dir` without a plot, and gives its samples.
    #[track_caller]
    pub fn run(&self, dir: &str, flags: &[&str]) -> Table {
        self.ok(&[&["run", "s.toml", "--no-plot", "-o", dir], flags].concat());
        self.table(&format!("{dir}/samples"))
    }

    /// A Parquet file, or a folder of them.
    pub fn table(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }
}

/// The samples of `spec`, run with `flags`.
#[track_caller]
pub fn sweep(spec: &str, flags: &[&str]) -> Table {
    Scratch::with_spec(spec).run("out", flags)
}

/// Everything in a folder, in name order.
pub fn files_in(dir: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

/// Copies of a Parquet file, each with one byte of a column's pages overwritten, the last first.
pub fn damaged_copies(path: &Path, column: &str) -> Vec<Vec<u8>> {
    let footer = ParquetMetaDataReader::new().parse_and_finish(&File::open(path).unwrap()).unwrap();
    let mut chunks = footer.row_groups().last().unwrap().columns().iter();
    let (start, len) = chunks.find(|it| it.column_path().string() == column).unwrap().byte_range();
    let file = std::fs::read(path).unwrap();
    let damaged = |at: usize| [&file[..at], &[0xFF], &file[at + 1..]].concat();
    (start as usize..(start + len) as usize).rev().map(damaged).collect()
}

#[track_caller]
pub fn assert_contains(text: &str, piece: &str) {
    assert!(text.contains(piece), "expected `{piece}` in:\n{text}");
}

/// Rows in memory. Two are equal when their floats have the same bits.
#[derive(Debug, PartialEq)]
pub struct Table(pub RecordBatch);

impl Table {
    pub fn read(path: &Path) -> Self {
        let files = if path.is_dir() { files_in(path) } else { vec![path.into()] };
        let open = |file| ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap());
        let schema = open(&files[0]).unwrap().schema().as_ref().clone();
        let schema = schema.with_metadata(Default::default()).into();
        let batches = files.iter().flat_map(|file| open(file).unwrap().build().unwrap());
        let batches: Vec<_> = batches.map(Result::unwrap).collect();
        Self(concat_batches(&schema, &batches).unwrap())
    }

    pub fn len(&self) -> usize {
        self.0.num_rows()
    }

    pub fn columns(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    /// A column of floats or integers.
    pub fn numbers(&self, column: &str) -> Vec<Option<f64>> {
        let numbers = cast(&self.0[column], &DataType::Float64).unwrap();
        numbers.as_primitive::<Float64Type>().iter().collect()
    }

    pub fn labels(&self, column: &str) -> Vec<Option<String>> {
        let labels = cast(&self.0[column], &DataType::Utf8).unwrap();
        labels.as_string::<i32>().iter().map(|label| label.map(String::from)).collect()
    }
}
