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

--- For each session, the reporter's lines about each unfinished test.
---@type table<table, table<integer, string>>
local held = setmetatable({}, { __mode = "k" })

--- Holds back the reporter's lines about a test, and passes them on as one output when it ends.
--- neotest writes its outputs to a file in no fixed order, and loses a result that overtakes its test's start.
---@param session { config: table<string, any> }
---@param body { category: string?, output: string } An `output` event, which is changed in place.
function M.join_test_events(session, body)
  if not session.config.printTestEvents or body.category ~= "stdout" then
    return
  end
  local is_json, event = pcall(vim.json.decode, body.output)
  if not is_json or type(event) ~= "table" then
    return
  end
  local tests = held[session] or {}
  held[session] = tests
  local starts = event.type == "testStart" and type(event.test) == "table"
  local id = starts and event.test.id or event.testID
  if not id or not (starts or tests[id]) then
    return
  end
  -- The line break parts them from any unfinished line that lands before them.
  local lines = (tests[id] or "\n") .. body.output
  if event.type == "testDone" then
    tests[id], body.output = nil, lines
  else
    tests[id], body.output = lines, ""
  end
end

return M
