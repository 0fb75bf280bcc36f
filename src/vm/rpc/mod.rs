//! Each RPC is a type, which gives its method, its parameters and its reply.

use std::borrow::Cow;

use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value as Json;

pub use super::turnstile::Access;

/// Serializes to the call's parameters. One that is `None` is left out.
pub trait Rpc: Serialize {
    type Reply: DeserializeOwned + 'static;

    fn method(&self) -> Cow<'_, str>;

    /// Set for the calls that the turnstile has to keep apart.
    fn access(&self) -> Option<Access> {
        None
    }
}

/// A reply that says no more than that the call worked.
pub type Done = IgnoredAny;

macro_rules! rpcs {
    ($(
        $(#[$attribute:meta])*
        $method:literal $([$access:ident])? $name:ident $(<$life:lifetime>)?
        { $($(#[$field_attribute:meta])* $field:ident: $field_type:ty),* $(,)? } -> $reply:ty;
    )*) => {$(
        $(#[$attribute])*
        #[derive(serde::Serialize)]
        #[serde(rename_all = "camelCase")]
        pub struct $name $(<$life>)? { $($(#[$field_attribute])* pub $field: $field_type),* }

        impl $(<$life>)? super::Rpc for $name $(<$life>)? {
            type Reply = $reply;

            fn method(&self) -> std::borrow::Cow<'_, str> {
                $method.into()
            }

            $(fn access(&self) -> Option<super::Access> {
                Some(super::Access::$access)
            })?
        }
    )*};
}

mod control;
pub mod dart_io;
mod flutter;
mod inspect;
mod measure;
mod service;

pub use control::*;
pub use flutter::*;
pub use inspect::*;
pub use measure::*;
pub use service::*;

/// An RPC under the method that another client has registered for it, such as `s0.reloadSources`.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Registered<R> {
    #[serde(skip)]
    pub method: String,
    pub rpc: R,
}

impl<R: Rpc> Rpc for Registered<R> {
    type Reply = R::Reply;

    fn method(&self) -> Cow<'_, str> {
        self.method.as_str().into()
    }

    fn access(&self) -> Option<Access> {
        self.rpc.access()
    }
}

/// A call that the editor has spelled out.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Verbatim {
    #[serde(skip)]
    pub method: String,
    pub params: serde_json::Map<String, Json>,
}

impl Rpc for Verbatim {
    type Reply = Json;

    fn method(&self) -> Cow<'_, str> {
        self.method.as_str().into()
    }

    fn access(&self) -> Option<Access> {
        match self.method.rsplit('.').next()? {
            "getStack" => Some(Access::ReadsStack),
            "removeBreakpoint" | "reloadSources" | "hotRestart" => Some(Access::ChangesCode),
            name => name.starts_with("addBreakpoint").then_some(Access::ChangesCode),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reload_takes_its_turn_under_any_name() {
        let method = "s0.reloadSources".to_owned();
        let rpc = ReloadSources { force: false, pause: true, root_lib_uri: None };
        let registered = Registered { method: method.clone(), rpc };
        assert_eq!(
            serde_json::to_string(&registered).unwrap(),
            r#"{"force":false,"pause":true,"rootLibUri":null}"#
        );
        assert_eq!(registered.access(), Some(Access::ChangesCode));
        let verbatim = Verbatim { method, params: serde_json::Map::new() };
        assert_eq!(verbatim.access(), Some(Access::ChangesCode));
    }
}
