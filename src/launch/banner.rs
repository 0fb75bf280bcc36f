//! The line in which a VM prints its service's address. It comes a sixth sooner than the service
//! info file, since the VM has to compile the code that writes that.

use tokio::sync::oneshot;

use crate::config::Config;
use crate::output::Sink;
use crate::vm::Address;

const START: &str = "The Dart VM service is listening on ";

/// Whether the user's flags leave it certain that the line comes, and before the program's output.
pub fn is_sure(config: &Config) -> bool {
    const HARMLESS: [&str; 4] = ["-D", "--define=", "--enable-asserts", "--enable-experiment="];
    config.vm_additional_args.iter().chain(&config.tool_args).all(|flag| {
        HARMLESS.iter().any(|start| flag.starts_with(start)) && !flag.contains("SILENT_")
    })
}

/// A stdout, less the first such line.
pub struct Banner<S> {
    sink: S,
    found: Option<oneshot::Sender<Address>>,
    line: Vec<u8>,
}

impl<S: Sink> Banner<S> {
    /// The future never ends if no such line comes.
    pub fn before(sink: S) -> (Banner<S>, impl Future<Output = Address>) {
        let (found, address) = oneshot::channel();
        let address = async {
            match address.await {
                Ok(address) => address,
                Err(_) => std::future::pending().await,
            }
        };
        (Banner { sink, found: Some(found), line: Vec::new() }, address)
    }
}

impl<S: Sink> Sink for Banner<S> {
    fn write(&mut self, mut bytes: &[u8]) {
        while self.found.is_some() {
            let Some(end) = memchr::memchr(b'\n', bytes) else { return self.line.extend(bytes) };
            let line = [&std::mem::take(&mut self.line), &bytes[..=end]].concat();
            bytes = &bytes[end + 1..];
            let text = String::from_utf8_lossy(&line);
            let address = text.strip_prefix(START).and_then(|uri| Address::parse(uri.trim()).ok());
            match address.and_then(|address| Some((self.found.take()?, address))) {
                Some((found, address)) => drop(found.send(address)),
                None => self.sink.write(&line),
            }
        }
        self.sink.write(bytes);
    }

    fn finish(&mut self) {
        self.sink.write(&std::mem::take(&mut self.line));
        self.sink.finish();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    impl Sink for Vec<u8> {
        fn write(&mut self, bytes: &[u8]) {
            self.extend(bytes);
        }

        fn finish(&mut self) {}
    }

    #[test]
    fn only_the_first_address_is_taken_out_however_the_output_is_cut() {
        let (before, after) = ("a warning\n", format!("{START}http://127.0.0.1:2/b=/\nno end"));
        let all = format!("{before}{START}http://[::1]:1/a=/\r\n{after}");
        for size in 1..=all.len() {
            let (mut banner, address) = Banner::before(Vec::new());
            all.as_bytes().chunks(size).for_each(|piece| banner.write(piece));
            banner.finish();
            assert_eq!(address.now_or_never().unwrap().websocket(), "ws://[::1]:1/a=/ws");
            assert_eq!(banner.sink, format!("{before}{after}").as_bytes());
        }
        let (mut banner, address) = Banner::before(Vec::new());
        banner.write(b"half a li");
        banner.finish();
        assert_eq!(banner.sink, b"half a li");
        assert!(address.now_or_never().is_none());
    }
}
