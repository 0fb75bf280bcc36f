//! The compiler's process, and the lines that it speaks.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::time::timeout;

use super::recipe::Recipe;
use crate::os::{self, ProcessId, Watchdog};

/// It begins each answer before it begins the work.
const FIRST_LINE: Duration = Duration::from_secs(5);
const LONGEST_LINE: u64 = 1 << 20;
const MOST_DIAGNOSTICS: usize = 1 << 20;

/// What the compiler did wrong, as the end of a sentence about it.
pub struct Fault(pub String);

pub struct Server {
    stdin: ChildStdin,
    stdout: BufReader<ChildStdout>,
    _child: Child,
    _watchdog: Option<Watchdog>,
}

#[derive(Default)]
pub struct Report {
    pub diagnostics: String,
    pub errors: usize,
    pub output: Option<PathBuf>,
    /// The URIs of the sources that the program has gained.
    pub added: Vec<String>,
}

impl Server {
    /// It starts from what `kernel` holds, less each library whose file has another text by now.
    pub fn spawn(recipe: &Recipe, kernel: &Path, scratch: &Path) -> Result<Server, Fault> {
        let mut command = Command::new(&recipe.runtime);
        command.args(&recipe.arguments).arg("--output-dill").arg(kernel).current_dir(&recipe.cwd);
        os::lead_new_group(
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()),
        );
        let mut child = command
            .kill_on_drop(true)
            .spawn()
            .map_err(|cause| Fault(format!("cannot be run: {cause}")))?;
        let _watchdog =
            child.id().map(|pid| Watchdog::guard(ProcessId { pid, leads_group: true }, scratch));
        let (Some(stdin), Some(stdout), Some(stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(Fault("has no pipes".to_owned()));
        };
        tokio::task::spawn_local(async move {
            let mut lines = BufReader::new(stderr).split(b'\n');
            while let Ok(Some(line)) = lines.next_segment().await {
                tracing::debug!("compiler: {}", String::from_utf8_lossy(&line));
            }
        });
        Ok(Server { stdin, stdout: BufReader::new(stdout), _child: child, _watchdog })
    }

    pub async fn compile(&mut self, entry: &str, limit: Option<Duration>) -> Result<Report, Fault> {
        self.ask(&format!("compile {entry}"), limit).await
    }

    /// Writes what has changed since the last `accept`, or everything after a `reset`.
    pub async fn recompile(
        &mut self,
        entry: &str,
        changed: &[String],
        limit: Option<Duration>,
    ) -> Result<Report, Fault> {
        let list: String = changed.iter().map(|uri| format!("{uri}\n")).collect();
        self.ask(&format!("recompile {entry} END\n{list}END"), limit).await
    }

    pub async fn reset(&mut self) -> Result<(), Fault> {
        self.tell("reset").await
    }

    pub async fn accept(&mut self) -> Result<(), Fault> {
        self.tell("accept").await
    }

    pub async fn reject(&mut self, limit: Option<Duration>) -> Result<(), Fault> {
        self.ask("reject", limit).await.map(drop)
    }

    /// `scope` holds the parameters of the VM's `compileExpression`.
    pub async fn compile_expression(&mut self, scope: &Json) -> Result<Report, Fault> {
        const LONGEST: Duration = Duration::from_secs(30);
        let mut data = json!({
            "expression": scope["expression"], "libraryUri": scope["libraryUri"], "scriptUri": scope["scriptUri"],
            "class": scope["klass"], "method": scope["method"],
            "static": scope["isStatic"] == true, "offset": scope["tokenPos"].as_i64().unwrap_or(-1),
        });
        for list in
            ["definitions", "definitionTypes", "typeDefinitions", "typeBounds", "typeDefaults"]
        {
            data[list] = json!(scope[list].as_array().cloned().unwrap_or_default());
        }
        let request = json!({ "type": "COMPILE_EXPRESSION", "data": data });
        self.ask(&format!("JSON_INPUT\n{request}"), Some(LONGEST)).await
    }

    async fn tell(&mut self, lines: &str) -> Result<(), Fault> {
        match timeout(FIRST_LINE, self.stdin.write_all(format!("{lines}\n").as_bytes())).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(_)) => Err(Fault("has ended".to_owned())),
            Err(_) => Err(Fault("does not read".to_owned())),
        }
    }

    async fn ask(&mut self, lines: &str, limit: Option<Duration>) -> Result<Report, Fault> {
        self.tell(lines).await?;
        let late = |limit| Fault(format!("gave no answer in {limit:?}"));
        let first = timeout(FIRST_LINE, self.line()).await.map_err(|_| late(FIRST_LINE))??;
        let Some(key) = first.strip_prefix("result ").filter(|key| !key.is_empty()) else {
            return Err(Fault(format!("speaks an unknown protocol: {first:.200}")));
        };
        let rest =
            self.report(key, lines.starts_with("compile ") || lines.starts_with("recompile "));
        match limit {
            Some(limit) => timeout(limit, rest).await.map_err(|_| late(limit))?,
            None => rest.await,
        }
    }

    /// Diagnostics, then the key and the sources if those are listed, then the key and the outcome.
    async fn report(&mut self, key: &str, lists_sources: bool) -> Result<Report, Fault> {
        let (mut report, mut is_in_list) = (Report::default(), false);
        loop {
            let line = self.line().await?;
            match line.strip_prefix(key).map(|rest| rest.trim_start().rsplit_once(' ')) {
                Some(Some((output, errors))) => {
                    report.errors =
                        errors.parse().map_err(|_| Fault(format!("said {line:.200}")))?;
                    return Ok(Report { output: Some(output.into()), ..report });
                }
                Some(None) if lists_sources && !is_in_list => is_in_list = true,
                Some(None) => return Ok(Report { errors: 1, ..report }),
                None if is_in_list => {
                    report.added.extend(line.strip_prefix('+').map(str::to_owned))
                }
                None if report.diagnostics.len() < MOST_DIAGNOSTICS => {
                    report.diagnostics += &(line + "\n")
                }
                None => {}
            }
        }
    }

    async fn line(&mut self) -> Result<String, Fault> {
        let mut line = Vec::new();
        match (&mut self.stdout).take(LONGEST_LINE).read_until(b'\n', &mut line).await {
            Ok(1..) => Ok(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).to_owned()),
            _ => Err(Fault("has ended".to_owned())),
        }
    }
}
