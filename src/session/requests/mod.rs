//! The handlers of requests, a file for each feature.

pub mod breakpoints;
pub mod code;
pub mod evaluation;
pub mod lifecycle;
pub mod past;
pub mod service;
pub mod stack;
pub mod threads;
pub mod values;
