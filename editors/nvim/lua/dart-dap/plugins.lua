--- Serves the debug runs of flutter-tools.nvim and neotest-dart.
local M = {}

--- Those plug-ins set their adapter anew at each run, so it is the configuration's type that changes.
---@param configuration table<string, any>
---@param type string The name under which dart-dap is registered.
---@param defaults table<string, any>
---@return table<string, any>
function M.take_over(configuration, type, defaults)
  local changes = { type = type }
  if configuration.type == "dart_test" then
    changes.test = true
    -- neotest-dart reads its results from the output.
    changes.printTestEvents = true
    -- It gives this flag only where its `command` is Flutter's.
    changes.flutter = vim.list_contains(configuration.args or {}, "--no-pub") or nil
  elseif configuration.type ~= "dart" then
    return configuration
  end
  return vim.tbl_extend("force", { enableAsserts = true }, defaults, configuration, changes)
end

return M
