--- `:checkhealth dart-dap`
local M = {}

---@param command string
---@param advice string
local function check_version(command, advice)
  if vim.fn.executable(command) == 0 then
    vim.health.error(command .. " was not found", advice)
    return
  end
  local result = vim.system({ command, "--version" }, { text = true }):wait(10000)
  local said = vim.trim((result.stdout or "") .. (result.stderr or ""))
  if result.code == 0 then
    vim.health.ok(said)
  else
    vim.health.error(command .. " does not run: " .. said, advice)
  end
end

function M.check()
  vim.health.start("dart-dap")
  check_version(require("dart-dap").command, "Install it with cargo, or give setup() its path as `command`.")
  check_version("dart", "Install the Dart SDK, or give setup() its folder as `defaults.dartSdkPath`.")
  local has_dap, dap = pcall(require, "dap")
  if not has_dap then
    vim.health.error("nvim-dap was not found", "Install mfussenegger/nvim-dap.")
  elseif dap.adapters["dart-dap"] then
    vim.health.ok("the adapter is registered with nvim-dap")
  else
    vim.health.error("the adapter is not registered", 'Call require("dart-dap").setup().')
  end
end

return M
