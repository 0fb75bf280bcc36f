//! The I/O scope, built from the same rows as the commands' tables.

use super::Target;
use super::http::request_details;
use super::io::{
    FILE_HEADINGS, PROCESS_HEADINGS, SOCKET_HEADINGS, file_row, nothing_recorded, process_row,
    socket_row,
};
use crate::insight::io::{Clock, Listing, Recorder};
use crate::variables::{Branch, Children};

pub fn io_tree(target: &Target) -> Children {
    fn section<F: Future<Output = Vec<Branch>> + 'static>(
        name: &str,
        target: &Target,
        rows: fn(Target) -> F,
    ) -> Branch {
        let target = target.clone();
        let children =
            Children::later(move || futures_util::FutureExt::map(rows(target.clone()), Ok));
        Branch { children: Some(children), ..Branch::leaf(name, "") }
    }
    let sections = [
        section("HTTP", target, |target| async move {
            let listing = target.insight.io.requests(&target.threads).await;
            branches(
                &listing,
                &nothing_recorded(&target, Recorder::Http),
                |_, (number, exchange)| {
                    let (target, number) = (target.clone(), *number);
                    let children = Children::later(move || {
                        let target = target.clone();
                        async move { request_details(&target, number).await }
                    });
                    let text =
                        format!("{} {} {}", exchange.method, exchange.uri, exchange.status());
                    Branch { children: Some(children), ..Branch::leaf(format!("[{number}]"), text) }
                },
            )
        }),
        section("Sockets", target, |target| async move {
            let (listing, clock) =
                tokio::join!(target.insight.io.sockets(&target.threads), Clock::read(&target.vm));
            branches(&listing, &nothing_recorded(&target, Recorder::Sockets), |at, socket| {
                record(at, socket.peer(), SOCKET_HEADINGS, socket_row(socket, clock))
            })
        }),
        section("Files", target, |target| async move {
            let listing = target.insight.io.files(&target.threads).await;
            branches(&listing, "No file is open.", |at, file| {
                record(at, file.name.clone(), FILE_HEADINGS, file_row(file))
            })
        }),
        section("Processes", target, |target| async move {
            let listing = target.insight.io.processes(&target.threads).await;
            branches(&listing, "No child process is running.", |at, p| {
                record(at, p.name.clone(), PROCESS_HEADINGS, process_row(p))
            })
        }),
    ];
    Children::Known(sections.into())
}

fn branches<T>(
    listing: &Listing<T>,
    empty: &str,
    branch: impl Fn(usize, &T) -> Branch,
) -> Vec<Branch> {
    const MOST: usize = 1_000;
    let skipped = listing.items.len().saturating_sub(MOST);
    let earlier = (skipped > 0).then(|| format!("{skipped} earlier ones are not shown."));
    let note =
        listing.problem.clone().or(earlier).or(listing.items.is_empty().then(|| empty.to_owned()));
    let rows = listing.items.iter().enumerate().skip(skipped).map(|(at, item)| branch(at, item));
    note.map(|note| Branch::leaf("note", note.replace('\n', " "))).into_iter().chain(rows).collect()
}

fn record<const N: usize>(
    at: usize,
    text: String,
    headings: [&str; N],
    cells: [String; N],
) -> Branch {
    let fields = headings
        .iter()
        .zip(cells)
        .map(|(heading, cell)| Branch::leaf(heading.trim_start_matches('>'), cell));
    Branch::leaf(format!("[{at}]"), text).with(fields.collect())
}
