//! Services that this client offers to the VM and to its other clients.

use std::rc::Rc;

use serde_json::{Value as Json, json};

use super::rpc::RegisterService;
use super::{Error, Reply, Vm};

pub(super) type Handler = Rc<dyn Fn(Rc<Vm>, Json) -> Reply<Json>>;

impl Vm {
    pub fn offer(
        &self,
        service: &'static str,
        handler: impl Fn(Rc<Vm>, Json) -> Reply<Json> + 'static,
    ) {
        self.offers.borrow_mut().insert(service, Rc::new(handler));
        self.register(service);
    }

    pub(super) fn register(&self, service: &'static str) {
        drop(self.command(RegisterService { service, alias: "dart-dap" }));
    }

    pub(super) fn serve(self: &Rc<Self>, id: Json, method: &str, params: Json) {
        let handler = self.offers.borrow().get(method).cloned();
        let (vm, work) = (self.clone(), handler.map(|handler| handler(self.clone(), params)));
        tokio::task::spawn_local(async move {
            let refusal = |code: i64, details: String| {
                (
                    "error",
                    json!({ "code": code, "message": details, "data": { "details": details } }),
                )
            };
            let (key, value) = match work {
                None => {
                    refusal(Error::METHOD_NOT_FOUND, "dart-dap has no such service.".to_owned())
                }
                Some(work) => match work.await {
                    Ok(result) => ("result", result),
                    Err(Error::Rpc { code, details }) => refusal(code, details),
                    Err(error) => refusal(Error::INTERNAL, error.to_string()),
                },
            };
            vm.write(json!({ "jsonrpc": "2.0", "id": id, key: value }).to_string().into());
        });
    }
}
