import fs from 'node:fs'
import { systemError } from './files.js'

const NEED_ROOM = ['copyFileSync', 'fdatasyncSync', 'fsyncSync', 'mkdirSync', 'writevSync']
const OTHERS = ['closeSync', 'fstatSync', 'ftruncateSync', 'openSync', 'readdirSync', 'readSync']
const ALL = [...NEED_ROOM, ...OTHERS, 'renameSync', 'rmSync', 'statSync', 'utimesSync']

/** `lasting` faults strike every later operation too, until the disk is healed. */
export const FAULTS = {
  EIO: { operations: ALL, code: 'EIO' },
  'a short write': { operations: ['writevSync'], short: true },
  'a short write, then ENOSPC until there is room': {
    operations: NEED_ROOM,
    code: 'ENOSPC',
    short: true,
    lasting: true,
  },
}

/** Real file operations, of which the one with the number `target` meets `fault`. */
export function faultyDisk(fault, target) {
  const state = { operations: 0, struck: undefined, healed: false, open: 0, changes: {} }
  const real = {
    ...fs,
    // Nothing here outlives the machine, and real syncs would take most of the time.
    fdatasyncSync() {},
    fsyncSync() {},
    openSync(...args) {
      const file = fs.openSync(...args)
      state.open++
      return file
    },
    closeSync(file) {
      state.open--
      fs.closeSync(file)
    },
  }
  for (const name of ALL) {
    state.changes[name] = (...args) => {
      if (!fault.operations.includes(name)) return real[name](...args)
      const first = state.operations++ === target
      if (first) state.struck = name
      if (!first && !(fault.lasting && state.struck && !state.healed)) return real[name](...args)
      if (first && fault.short && name === 'writevSync') {
        const [file, parts, position] = args
        const bytes = Buffer.concat(parts)
        return fs.writeSync(file, bytes, 0, Math.ceil(bytes.length * 0.6), position)
      }
      // A descriptor is given up even when closing it fails.
      if (name === 'closeSync') real.closeSync(...args)
      throw systemError(fault.code)
    }
  }
  return state
}
