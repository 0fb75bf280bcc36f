-- Loads the plug-in against the few tables of nvim-dap that it fills. Run from the repository's root.
vim.opt.rtp:append("editors/nvim")
local dap = { adapters = {}, configurations = { dart = { { type = "dart" } } }, defaults = { ["dart-dap"] = {} } }
package.loaded.dap = dap

require("dart-dap").setup()
require("dart-dap").setup({ defaults = { stopOnEntry = true } })
assert(dap.adapters["dart-dap"].command == "dart-dap")
assert(#dap.configurations.dart == 4, "others' configurations stay, and ours are not doubled")
assert(vim.fn.exists(":DartDapReload") == 2)

vim.cmd.edit("tests/fixtures/app/lib/app.dart")
local main = dap.configurations.dart[3]
assert(main.stopOnEntry and main.program() == vim.fn.getcwd() .. "/tests/fixtures/app/bin/main.dart")

vim.cmd.checkhealth("dart-dap")
local report = table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, false), "\n")
assert(select(2, report:gsub("OK ", "")) == 3 and not report:find("ERROR"), report)
print("The plug-in loads.\n")
