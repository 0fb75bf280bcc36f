--- Registers dart-dap with nvim-dap.
local M = {}

local TYPE = "dart-dap"

---@class dart_dap.Options
---@field command? string The adapter's executable. By default, `dart-dap` on PATH.
---@field args? string[] Its arguments, such as `--log-file`.
---@field defaults? table<string, any> Added to each configuration, such as `hotReloadOnSave`.
---@field take_over? boolean Also serve the debug runs of flutter-tools.nvim and neotest-dart.

---@type string
M.command = "dart-dap"

---@return string? folder
local function package_root()
  return vim.fs.root(0, "pubspec.yaml")
end

---@return string folder
local function working_folder()
  return package_root() or vim.fn.getcwd()
end

--- `bin/<package name>.dart`, as for `dart run`, or else `bin/main.dart`, or Flutter's `lib/main.dart`.
---@return string path
local function package_main()
  local root = working_folder()
  local pubspec = root .. "/pubspec.yaml"
  for _, line in ipairs(vim.fn.filereadable(pubspec) == 1 and vim.fn.readfile(pubspec) or {}) do
    local name = line:gsub("^\239\187\191", ""):match("^name:%s*['\"]?([%w_]+)")
    local path = name and ("%s/bin/%s.dart"):format(root, name)
    if path and vim.fn.filereadable(path) == 1 then
      return path
    end
  end
  local is_app = vim.fn.filereadable(root .. "/bin/main.dart") == 0 and vim.fn.filereadable(root .. "/lib/main.dart") == 1
  return root .. (is_app and "/lib/main.dart" or "/bin/main.dart")
end

---@return any uri The text, or nvim-dap's marker for giving up.
local function ask_for_uri()
  local uri = vim.fn.input("VM service URI: ")
  return uri ~= "" and uri or require("dap").ABORT
end

---@param command string A DAP request.
local function request(command)
  local session = require("dap").session()
  if not session then
    vim.notify("There is no debug session.", vim.log.levels.WARN)
    return
  end
  vim.cmd("silent! wall")
  session:request(command, vim.empty_dict(), function(failure)
    if failure then
      vim.notify(failure.message, vim.log.levels.ERROR)
    end
  end)
end

--- Goes to the widget that was tapped on the device.
---@param session { config: { type: string } }
---@param event { kind: string, data: table<string, any> }
local function navigate(session, event)
  local data = event.data
  local uri = data.resolvedFileUri or data.resolvedUri or data.fileUri or data.uri
  if session.config.type == TYPE and event.kind == "navigate" and type(uri) == "string" and vim.startswith(uri, "file:") then
    vim.cmd("drop " .. vim.fn.fnameescape(vim.uri_to_fname(uri)))
    vim.fn.cursor(tonumber(data.line) or 1, tonumber(data.column) or 1)
  end
end

---@param options? dart_dap.Options
function M.setup(options)
  options = options or {}
  local dap = require("dap")
  M.command = options.command or "dart-dap"
  dap.adapters[TYPE] = {
    type = "executable",
    command = M.command,
    args = options.args,
    options = { source_filetype = "dart" },
  }
  -- Otherwise nvim-dap resumes an isolate that stops while another is stopped.
  dap.defaults[TYPE].auto_continue_if_many_stopped = false
  -- Its own default, "statement", stops several times on most lines.
  dap.defaults[TYPE].stepping_granularity = "line"
  dap.listeners.after["event_dart.toolEvent"][TYPE] = navigate
  dap.listeners.on_config[TYPE] = options.take_over and function(configuration)
    return require("dart-dap.plugins").take_over(configuration, TYPE, options.defaults or {})
  end or nil
  dap.listeners.before.event_output[TYPE] = options.take_over and require("dart-dap.plugins").join_test_events or nil

  local configurations = vim.tbl_filter(function(configuration)
    return configuration.type ~= TYPE
  end, dap.configurations.dart or {})
  for _, configuration in ipairs({
    { name = "dart-dap: current file", request = "launch", program = "${file}" },
    { name = "dart-dap: package main", request = "launch", program = package_main },
    { name = "dart-dap: attach", request = "attach", vmServiceUri = ask_for_uri },
  }) do
    local common = { type = TYPE, cwd = working_folder, enableAsserts = true }
    table.insert(configurations, vim.tbl_extend("force", common, options.defaults or {}, configuration))
  end
  dap.configurations.dart = configurations

  vim.api.nvim_create_user_command("DartDapTest", function(command)
    vim.cmd("silent! wall")
    local program = vim.api.nvim_buf_get_name(0) .. (command.bang and "" or "?line=" .. vim.fn.line("."))
    local configuration = { type = TYPE, request = "launch", name = "dart-dap: test", test = true, program = program }
    dap.run(vim.tbl_extend("force", options.defaults or {}, configuration))
  end, { bang = true, desc = "Debug the test under the cursor, or with ! all in the file" })
  vim.api.nvim_create_user_command("DartDapReload", function()
    request("hotReload")
  end, { desc = "Save, and hot reload the Dart program" })
  vim.api.nvim_create_user_command("DartDapRestart", function()
    request("restart")
  end, { desc = "Save, and restart the Dart program" })
end

return M
