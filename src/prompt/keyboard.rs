//! Line editing, history and completion. They have a thread of their own, so that the program's
//! events are shown while a line is being typed.

use std::sync::mpsc;

use rustyline::error::ReadlineError;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::screen::Screen;
use crate::client::{Input, Result};
use crate::launch::compiler::cache::Cache;

const PROMPT: &str = "(dart) ";

pub struct Keyboard {
    wanted: mpsc::Sender<()>,
}

struct Completion(mpsc::Sender<Input>);

impl Keyboard {
    /// Each line arrives among the `inputs`.
    pub fn open(inputs: mpsc::Sender<Input>, screen: &mut Screen) -> Result<Keyboard> {
        let failed = |cause: ReadlineError| format!("cannot use the terminal: {cause}");
        let config = Config::builder()
            .auto_add_history(true)
            .completion_type(CompletionType::List)
            .max_history_size(1_000)
            .map_err(failed)?;
        let mut editor = Editor::with_config(config.build()).map_err(failed)?;
        editor.set_helper(Some(Completion(inputs.clone())));
        // A terminal that cannot move its cursor has none.
        screen.above_prompt = editor.create_external_printer().ok().map(|it| Box::new(it) as _);
        // What is typed can hold secrets, and that folder is private.
        let history = Cache::open().map(|cache| cache.folder.join("history")).ok();
        if let Some(Err(cause)) =
            history.as_ref().filter(|it| it.exists()).map(|file| editor.load_history(file))
        {
            screen.note(&format!("The history cannot be read: {cause}."));
        }
        let (wanted, asked) = mpsc::channel();
        std::thread::spawn(move || {
            for () in asked {
                let input = match editor.readline(PROMPT) {
                    Ok(line) => Input::Typed(Some(line)),
                    Err(ReadlineError::Interrupted) => Input::Interrupt,
                    Err(_) => Input::Typed(None),
                };
                // Without a history, the prompt is as good as ever.
                drop(history.as_ref().map(|file| editor.append_history(file)));
                drop(inputs.send(input));
            }
        });
        Ok(Keyboard { wanted })
    }

    pub fn ask(&self, screen: &mut Screen) {
        screen.end_line();
        screen.is_at_prompt = self.wanted.send(()).is_ok();
    }
}

impl rustyline::completion::Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let (answer, answered) = mpsc::channel();
        drop(self.0.send(Input::Complete { line: line[..end].to_owned(), answer }));
        Ok(answered.recv().unwrap_or_default())
    }
}

impl rustyline::hint::Hinter for Completion {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completion {}
impl rustyline::validate::Validator for Completion {}
impl Helper for Completion {}
