/** Points SQLite's file access at JavaScript objects: an `sqlite3_vfs`, built in WASM memory. */
import { CacheError } from '../../../basics/errors.js'
import { addCallbacks, type Callback } from './callbacks.js'
import type { Engine } from './engine.js'

/** A database file as SQLite sees it. Journals and temporary tables stay in SQLite's memory. */
export interface VirtualFile {
  readonly size: number
  /** Fills `into`, with zeros past the end of the file. */
  read(offset: number, into: Uint8Array): void
  /** `bytes` is valid only during the call. */
  write(offset: number, bytes: Uint8Array): void
  truncate(size: number): void
}

const OK = 0
const IOERR = 10
const NOTFOUND = 12
const CANTOPEN = 14
const IOERR_SHORT_READ = 522
const OPEN_MAIN_DB = 0x100
const IO_METHODS_VERSION = 1

/** Byte offsets in `struct sqlite3_vfs` with 4-byte pointers (https://sqlite.org/c3ref/vfs.html). */
const VFS = { zName: 16, xOpen: 24, xDelete: 28, xAccess: 32, xFullPathname: 36 }

const installed = new WeakMap<Engine, Vfs>()

export class Vfs {
  readonly #engine: Engine
  readonly #files = new Map<number, VirtualFile>()
  #opening: VirtualFile | undefined
  #failure: unknown

  static of(engine: Engine): Vfs {
    const vfs = installed.get(engine) ?? new Vfs(engine)
    installed.set(engine, vfs)
    return vfs
  }

  private constructor(engine: Engine) {
    this.#engine = engine
    const vfs = this.#findDefault()
    const methods = this.#ioMethods()
    const pointers = addCallbacks(engine.table, {
      xOpen: plain('iiiii', (_vfs, _name, handle = 0, flags = 0, flagsOut = 0) => {
        const file = flags & OPEN_MAIN_DB ? this.#opening : undefined
        engine.view.setUint32(handle, file ? methods : 0, true)
        if (!file) return CANTOPEN
        this.#files.set(handle, file)
        if (flagsOut) engine.view.setInt32(flagsOut, flags, true)
        return OK
      }),
      xDelete: plain('iii', () => OK),
      xAccess: plain('iiii', (_vfs, _name, _flags, exists = 0) => this.#answerZero(exists)),
      xFullPathname: plain('iiii', (_vfs, name = 0, _room, out = 0) => {
        engine.heap.copyWithin(out, name, engine.heap.indexOf(0, name) + 1)
        return OK
      }),
    })
    for (const [name, pointer] of Object.entries(pointers)) {
      engine.view.setUint32(vfs + VFS[name as keyof typeof pointers], pointer, true)
    }
  }

  /** Opens a connection to `file`, or to nothing but memory. */
  connect(file?: VirtualFile): number {
    const engine = this.#engine
    const out = engine.borrow(4)
    this.#opening = file
    const status = engine.api._sqlite3_open(engine.borrowCString(file ? 'store' : ':memory:'), out)
    this.#opening = undefined
    const connection = engine.readPointer(out)
    engine.release()
    if (status === OK) return connection
    engine.api._sqlite3_close_v2(connection)
    throw this.takeFailure() ?? new CacheError('IO', `SQLite cannot open the store (${status}).`)
  }

  /** What a file threw, which SQLite could only pass on as a number. */
  takeFailure(): unknown {
    const failure = this.#failure
    this.#failure = undefined
    return failure
  }

  /**
   * sql.js does not export `sqlite3_vfs_register`, so we change the default VFS in place. It is
   * the first field of a connection: the one thing here that SQLite's interface does not promise.
   */
  #findDefault(): number {
    const engine = this.#engine
    const connection = this.connect()
    const vfs = engine.readPointer(connection)
    engine.api._sqlite3_close_v2(connection)
    const inRange = vfs > 0 && vfs + VFS.zName + 4 < engine.heap.length
    if (inRange && engine.readCString(engine.readPointer(vfs + VFS.zName)) === 'unix') return vfs
    throw new CacheError('UNSUPPORTED', 'This build of sql.js has no default VFS where expected.')
  }

  /** An `sqlite3_io_methods` (https://sqlite.org/c3ref/io_methods.html). */
  #ioMethods(): number {
    const engine = this.#engine
    // An exception must not unwind through SQLite's frames.
    const onFile = <A extends unknown[]>(
      parameters: string,
      call: (file: VirtualFile, ...rest: A) => number | undefined,
    ): Callback =>
      plain(parameters, (handle = 0, ...rest: unknown[]) => {
        try {
          return call(this.#files.get(handle) as VirtualFile, ...(rest as A)) ?? OK
        } catch (error) {
          this.#failure = error
          return IOERR
        }
      })

    const nothingToDo = plain('ii', () => OK)
    const pointers = addCallbacks(engine.table, {
      xClose: plain('i', (handle = 0) => (this.#files.delete(handle) ? OK : IOERR)),
      xRead: onFile('iiij', (file, to: number, length: number, offset: bigint) => {
        file.read(Number(offset), engine.heap.subarray(to, to + length))
        return Number(offset) + length > file.size ? IOERR_SHORT_READ : OK
      }),
      xWrite: onFile('iiij', (file, from: number, length: number, offset: bigint) => {
        file.write(Number(offset), engine.heap.subarray(from, from + length))
        return OK
      }),
      xTruncate: onFile('ij', (file, size: bigint) => {
        file.truncate(Number(size))
        return OK
      }),
      xSync: nothingToDo,
      xFileSize: onFile('ii', (file, out: number) => {
        engine.view.setBigInt64(out, BigInt(file.size), true)
        return OK
      }),
      xLock: nothingToDo,
      xUnlock: nothingToDo,
      xCheckReservedLock: plain('ii', (_handle, out = 0) => this.#answerZero(out)),
      xFileControl: plain('iii', () => NOTFOUND),
      xSectorSize: plain('i', () => 512),
      xDeviceCharacteristics: plain('i', () => 0),
    })
    const fields = [IO_METHODS_VERSION, ...Object.values(pointers)]
    const methods = engine.allocate(fields.length * 4)
    for (const [index, field] of fields.entries()) {
      engine.view.setUint32(methods + index * 4, field, true)
    }
    return methods
  }

  #answerZero(out: number): number {
    this.#engine.view.setInt32(out, 0, true)
    return OK
  }
}

function plain(parameters: string, call: (...at: number[]) => number): Callback {
  return { parameters, call }
}
