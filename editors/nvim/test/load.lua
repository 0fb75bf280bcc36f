-- Loads the plug-in against the few tables of nvim-dap that it fills. Run from the repository's root.
vim.opt.rtp:append("editors/nvim")
local dap = { adapters = {}, configurations = { dart = { { type = "dart" } } }, defaults = { ["dart-dap"] = {} } }
dap.listeners = { before = { event_output = {} }, after = { ["event_dart.toolEvent"] = {} }, on_config = {} }
package.loaded.dap = dap

require("dart-dap").setup()
require("dart-dap").setup({ defaults = { stopOnEntry = true } })
assert(dap.adapters["dart-dap"].command == "dart-dap")
assert(#dap.configurations.dart == 4, "others' configurations stay, and ours are not doubled")
assert(vim.fn.exists(":DartDapReload") == 2)

vim.cmd.edit("tests/fixtures/app/lib/app.dart")
local main = dap.configurations.dart[3]
assert(main.stopOnEntry and main.program() == vim.fn.getcwd() .. "/tests/fixtures/app/bin/main.dart")

assert(next(dap.listeners.on_config) == nil, "other plug-ins keep their adapter unless asked")
require("dart-dap").setup({ take_over = true })
local take_over = dap.listeners.on_config["dart-dap"]
local test = take_over({ type = "dart_test", program = "a_test.dart", args = { "--no-pub" } })
assert(test.type == "dart-dap" and test.test and test.flutter and test.printTestEvents and test.program == "a_test.dart")
assert(take_over({ type = "dart" }).type == "dart-dap" and take_over({ type = "python" }).type == "python")

local session = { config = test }
local function passed_on(output)
  local body = { category = "stdout", output = output }
  dap.listeners.before.event_output["dart-dap"](session, body)
  return body.output
end
local start, done = '{"type":"testStart","test":{"id":3}}\n', '{"type":"testDone","testID":3}\n'
assert(passed_on(start) == "" and passed_on('{"type":"testStart","test":{"id":4}}\n') == "")
assert(passed_on("hello\n") == "hello\n" and passed_on("{}\n") == "{}\n")
assert(passed_on(done) == "\n" .. start .. done, "neotest gets a test's start and its result in one piece")

local selected = { kind = "navigate", data = { fileUri = vim.uri_from_fname(vim.fs.abspath("examples/cart.dart")), line = 14 } }
dap.listeners.after["event_dart.toolEvent"]["dart-dap"]({ config = { type = "dart-dap" } }, selected)
assert(vim.fn.expand("%:t") == "cart.dart" and vim.fn.line(".") == 14)

vim.cmd.checkhealth("dart-dap")
local report = table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, false), "\n")
assert(select(2, report:gsub("OK ", "")) == 3 and not report:find("ERROR"), report)
print("The plug-in loads.\n")
