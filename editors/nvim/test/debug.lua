-- Real nvim-dap, from the checkout that NVIM_DAP names. Run from the repository's root.
-- It quits while the program is stopped, and leaves that program's pid in the file named by arg[1].
vim.opt.rtp:append({ vim.env.NVIM_DAP, "editors/nvim" })
vim.cmd.runtime("plugin/dap.lua")
require("dart-dap").setup()
local dap = require("dap")

local events = { stopped = {}, process = {}, output = {} }
for name, bodies in pairs(events) do
  dap.listeners.after["event_" .. name].test = function(_, body)
    table.insert(bodies, body)
  end
end

local function await(what, condition)
  assert(vim.wait(60000, condition, 5), "gave up waiting for " .. what)
end

local function request(command, arguments)
  local failure, body
  dap.session():request(command, arguments, function(...)
    failure, body = ...
  end)
  await(command, function()
    return failure or body
  end)
  return assert(body, vim.inspect(failure))
end

local function frame()
  return dap.session() and dap.session().current_frame or {}
end

local function printed(text)
  await(text, function()
    return vim.iter(events.output):any(function(body)
      return body.output:find(text, 1, true) ~= nil
    end)
  end)
end

local function launch(path, marker, config)
  if dap.session() then
    dap.terminate()
    await("the last session's end", function()
      return dap.session() == nil
    end)
  end
  dap.clear_breakpoints()
  vim.cmd.edit(path)
  local line = marker and vim.fn.search(marker .. "$")
  if line then
    dap.toggle_breakpoint()
  end
  dap.run(vim.tbl_extend("force", dap.configurations.dart[1], config or {}))
  await("the program", function()
    return dap.session() and (not line or frame().line == line and frame().scopes and frame().scopes[1].variables)
  end)
end

-- Two isolates stop at once, and neither stop is lost.
launch("tests/fixtures/isolates.dart", "@reply")
await("both stops", function()
  return #events.stopped == 2
end)
local names = vim.tbl_map(function(stop)
  local top = request("stackTrace", { threadId = stop.threadId }).stackFrames[1]
  return request("evaluate", { expression = "name", frameId = top.id }).result
end, events.stopped)
table.sort(names)
assert(vim.deep_equal(names, { '"ann"', '"bo"' }), vim.inspect(names))

-- The end of a million elements is reached through rows in nvim-dap's own order.
local program = vim.fn.tempname() .. ".dart"
vim.fn.writefile({ "void main() {", "  final all = List.generate(1000000, (i) => i);", "  print(all.length); // @big", "}" }, program)
launch(program, "@big", { debugSdkLibraries = true })
local row = frame().scopes[1].variables[1]
while row.variablesReference > 0 do
  local rows
  require("dap.entity").variable.fetch_children(row, function(children)
    rows = children
  end)
  await("rows", function()
    return rows
  end)
  assert(#rows == 1000)
  row = rows[#rows]
end
assert(row.name == "[999999]" and row.value == "999999", vim.inspect(row))

-- An SDK frame opens in a buffer.
dap.step_into()
await("the SDK's source", function()
  return frame().source.name == "dart:core/print.dart" and vim.fn.search("^void print(", "nw") > 0
end)
assert(vim.bo.filetype == "dart")

-- A chosen call, a watched field, and a step back.
local function stop_at(text)
  await(text, function()
    local is_shown = dap.session().stopped_thread_id and frame().scopes and frame().scopes[1].variables
    return is_shown and vim.fn.getline(frame().line):find(text, 1, true)
  end)
end
launch("examples/bank.dart", "pay(yours, fee());")
dap.repl.execute(":watch mine.balance")
await("the watch", function()
  return request("evaluate", { expression = ":watch", context = "repl" }).result:find("mine.balance  ")
end)
vim.ui.select = function(targets, _, choose)
  choose(targets[2])
end
dap.step_into({ askForTargets = true })
stop_at("void pay")
dap.continue()
stop_at("history.add")
assert(events.stopped[#events.stopped].reason == "data breakpoint")
dap.step_back()
stop_at("void pay")
assert(frame().scopes[1].name == "Locals in the past (1 stop ago)")

-- The test under the cursor stops at its failure.
dap.terminate()
await("the last session's end", function()
  return dap.session() == nil
end)
vim.cmd.edit(vim.env.SUITES .. "/test/a_test.dart")
local failing = vim.fn.search("@fails$")
vim.cmd.DartDapTest()
await("the failure", function()
  return frame().line == failing
end)

-- Reload and pause.
launch("examples/ping.dart")
printed("pong 1")
vim.cmd.DartDapReload()
printed("Reloaded in")
dap.pause(request("threads").threads[1].id)
await("the pause", function()
  return dap.session().stopped_thread_id
end)
assert(events.stopped[#events.stopped].reason == "pause")

vim.fn.writefile({ tostring(events.process[#events.process].systemProcessId) }, arg[1])
print("nvim-dap debugs.\n")
