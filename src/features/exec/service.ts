import {connectRpc, type Remote} from '../../base/threads/rpc.js'
import {withOptions} from '../../config/options/table.js'
import type {Service} from '../../pipeline/service.js'
import {execOptions} from './options.js'
import type {SlotCalls} from './slots.js'

export const slotService: Service<Remote<SlotCalls>> = {
  name: 'exec',
  connect: port => connectRpc<SlotCalls>(port),
  async start(options) {
    const {Slots} = await import('./slots.js')
    const slots = new Slots(withOptions(execOptions, options))
    return {
      serve(thread) {
        const calls: SlotCalls = {
          takeSlot: run => slots.takeSlot(run, thread),
          noteInSlot: (run, leftovers) => slots.noteInSlot(run, leftovers),
          giveBackSlot: run => slots.giveBackSlot(run),
        }
        connectRpc(thread, calls)
        thread.on('close', () => slots.cleanUpAfter(thread))
      },
      reload: next => slots.reload(withOptions(execOptions, next)),
      close: () => slots.close(),
    }
  },
}
