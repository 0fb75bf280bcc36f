//! `:sdk`: which of the features that lean on the SDK's insides work on this one.

use super::{Answer, Call};
use crate::error::Result;
use crate::sdk::templates;

pub async fn sdk(call: Call) -> Result<Answer> {
    let (thread, mut lines) = (call.thread()?, Vec::new());
    for feature in templates::ALL.chunk_by(|a, b| a.feature == b.feature) {
        let mut verdict = "works".to_owned();
        for template in feature {
            if let Err(lack) = thread.program.compile_template(template).await? {
                verdict = match template.fallback {
                    Some(fallback) => format!("works by a fallback: {lack}, so {fallback}"),
                    None => format!("does not work: {lack}"),
                };
                break;
            }
        }
        lines.push(format!("{}: {verdict}", feature[0].feature));
    }
    Ok(lines.join("\n").into())
}
