-- What a test can do in Ardour. Each function acts on the track that was added or chosen last: `track`, `insert` and `plugin`.

function create(folder, rate)
  session = assert(create_session(folder, "song", rate))
end

-- Waits for the engine to run so many blocks, as a change reaches a plugin only in one.
function run_blocks(count)
  local goal = AudioEngine:processed_samples() + count * session:get_block_size()
  while AudioEngine:processed_samples() < goal do sleep(0.01) end
end

-- Tracks are called track0, track1 and so on.
function choose_track(name)
  track = session:route_by_name(name)
  processor = track:nth_plugin(0)
  insert = processor:to_insert()
  plugin = insert:plugin(0)
end

-- With no channels it is a MIDI track.
function add_track(name, channels, plugin_name, format)
  local last, mode = ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
  if channels == 0 then
    local midi, audio = ARDOUR.ChanCount(ARDOUR.DataType("midi"), 1), ARDOUR.ChanCount(ARDOUR.DataType("audio"), 2)
    track = session:new_midi_track(midi, audio, false, ARDOUR.PluginInfo(), nil, nil, 1, name, last, mode, false):front()
  else
    track = session:new_audio_track(channels, 2, nil, 1, name, last, mode, false):front()
  end
  processor = ARDOUR.LuaAPI.new_plugin(session, plugin_name, ARDOUR.PluginType[format], "")
  assert(not processor:isnil(), "Ardour did not find or could not load " .. plugin_name)
  assert(track:add_processor_by_index(processor, 0, nil, true) == 0, "the track refused " .. plugin_name)
  track:panner_shell():set_bypassed(true)
  choose_track(name)
  run_blocks(4)
end

-- The names of the controls that Ardour shows.
function controls()
  local names = {}
  for port = 0, plugin:parameter_count() - 1 do
    if plugin:parameter_is_control(port) then names[#names + 1] = plugin:parameter_label(port) end
  end
  return names
end

local function position_of(name)
  for position, each in ipairs(controls()) do
    if each == name then return position - 1 end
  end
  error("there is no control " .. name .. " among " .. table.concat(controls(), ", "))
end

function get(name)
  return (ARDOUR.LuaAPI.get_processor_param(processor, position_of(name)))
end

function set(name, value)
  assert(ARDOUR.LuaAPI.set_processor_param(processor, position_of(name), value), "cannot set " .. name)
  run_blocks(4)
end

local function await_value(name, read, value)
  for _ = 1, 500 do
    if math.abs(read(name) - value) <= 1e-4 * math.abs(value) then return end
    run_blocks(1)
  end
  error(name .. " is " .. read(name) .. ", not " .. value)
end

-- These wait until Ardour knows a value, which a plugin may tell it from another thread.
function await(name, value) await_value(name, get, value) end
function await_latency(frames) await_value("the latency", function() return insert:signal_latency() end, frames) end

function load_preset(name)
  local preset = assert(plugin:preset_by_label(name), "there is no preset " .. name)
  assert(plugin:load_preset(preset), "cannot load " .. name)
  run_blocks(4)
end

-- Straight lines through points, each {seconds, value}.
function automate(name, points)
  local list = ARDOUR.LuaAPI.plugin_automation(processor, position_of(name))
  for _, point in ipairs(points) do
    list:add(Temporal.timepos_t(math.floor(point[1] * session:nominal_sample_rate())), point[2], false, false)
  end
  local automatable = processor:to_automatable()
  for parameter in automatable:all_automatable_params():iter() do
    local control = automatable:automation_control(parameter, false)
    if control:alist():size() > 0 then control:set_automation_state(ARDOUR.AutoState.Play) end
  end
end

function save()
  assert(session:save_state("", false, false, false, false, false) == 0, "cannot save")
end

-- Ardour reads one track's MIDI at a time, between blocks, and exports silence for any that it has not yet come to.
function reopen(folder)
  session = assert(load_session(folder, "song"))
  run_blocks(20 * session:get_tracks():size())
end

function export(folder, preset)
  local job = session:simple_export()
  job:set_folder(folder)
  assert(job:set_preset(preset) and job:run_export(), "cannot export")
end

function close()
  track, processor, insert, plugin, session = nil
  collectgarbage()
  close_session()
end
