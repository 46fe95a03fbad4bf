"""The native run time: an instance of a plugin, in no particular format. It is written in `native`'s subset.

`tables.describe` makes a `Plugin` of each plugin's kernels, and a format's adapter calls these on it. The table of
threads in docs/architecture.md says which may overlap, and what each may wait for.

    core.create(plugin, sample_rate) -> Instance    null after a message on stderr
    core.activate(instance), core.deactivate(instance), core.destroy(instance)

Audio calls:
    core.connect(instance, port, pointer)           null disconnects; cheap when the pointer is the same
    controls.set_control(instance, port, value)     for formats that have no pointers to controls
    controls.control_value(instance, port)          an input's value as given, or a meter's
    events.post(instance, frame, kind, channel, number, value), events.post_midi(instance, frame, status, a, b)
    core.process(instance, first, frames)           frames `first` onwards of the connected buffers, with the events
                                                    posted since the last call, whose frames count from `first`;
                                                    with no frames, it brings the latency up to date

The transport and MIDI output are in `records.surroundings_of(instance)`. A host that has them keeps a `Position` and
an `Outlet`, and gives `process` at most `MAX_BLOCK` frames. `_formats.shared.stages` does this for the adapters.
    transport.stop(position), transport.settle(position, sample_rate)   before and after filling it with the host's word
    transport.advance(position, sample_rate, frames)                    after a block, before which it is copied in
    sending.begin(outlet, surroundings, first, is_bypassed)             before a block
    sending.collect(outlet, surroundings, first, frames, has_faulted)   after it; calls `outlet.send`

Quick calls:
    activation.request_reset(instance)                  ends echoes and notes before the next block
    programs.select_program(instance, bank, program) -> bool
    programs.program_at(instance, index) -> Program     null past the end; valid until the next `configure`

Slow calls:
    settings.configure(instance, key, value) -> Text    null, or an error that the caller frees
    settings.set_project_directory(instance, path)
    settings.each_setting(instance, visit, context)     `visit(context, key, value)` for each key that has succeeded
    settings.controllers_of(instance, port, found)
    faults.report(instance)                             to stderr; activation and the three above do it too
"""
