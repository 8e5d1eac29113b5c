/** Points SQLite's file access at JavaScript objects: an `sqlite3_vfs`, built in WASM memory. */
import { CacheError } from '../../../basics/errors.js'
import { addCallbacks, type Callback, callback } from './callbacks.js'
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
/** The version, and the twelve methods that it has. */
const IO_METHODS_BYTES = 13 * 4

/** Byte offsets in `struct sqlite3_vfs` with 4-byte pointers (https://sqlite.org/c3ref/vfs.html). */
const VFS = { zName: 16, xOpen: 24 }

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
    const ioMethods = engine.allocate(IO_METHODS_BYTES)
    const onPaths = Object.values(this.#vfsMethods(ioMethods))
    const pointers = addCallbacks(engine.table, [...onPaths, ...Object.values(this.#ioMethods())])
    this.#writeFields(vfs + VFS.xOpen, pointers.slice(0, onPaths.length))
    this.#writeFields(ioMethods, [IO_METHODS_VERSION, ...pointers.slice(onPaths.length)])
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

  /** In the order of `sqlite3_vfs`, from `xOpen` on. */
  #vfsMethods(ioMethods: number): Record<string, Callback> {
    const engine = this.#engine
    return {
      xOpen: callback('iiiii', (_vfs, _name, handle, flags, flagsOut) => {
        const file = flags & OPEN_MAIN_DB ? this.#opening : undefined
        this.#writeFields(handle, [file ? ioMethods : 0])
        if (!file) return CANTOPEN
        this.#files.set(handle, file)
        if (flagsOut) this.#writeFields(flagsOut, [flags])
        return OK
      }),
      xDelete: callback('iii', (_vfs, _name, _sync) => OK),
      xAccess: callback('iiii', (_vfs, _name, _flags, exists) => this.#answerZero(exists)),
      xFullPathname: callback('iiii', (_vfs, name, _room, out) => {
        engine.heap.copyWithin(out, name, engine.heap.indexOf(0, name) + 1)
        return OK
      }),
    }
  }

  /** In the order of `sqlite3_io_methods` (https://sqlite.org/c3ref/io_methods.html). */
  #ioMethods(): Record<string, Callback> {
    const engine = this.#engine
    const nothingToDo = callback('ii', (_handle, _level) => OK)
    return {
      xClose: callback('i', (handle) => (this.#files.delete(handle) ? OK : IOERR)),
      xRead: callback('iiij', (handle, to, length, offset) =>
        this.#onFile(handle, (file) => {
          file.read(Number(offset), engine.heap.subarray(to, to + length))
          return Number(offset) + length > file.size ? IOERR_SHORT_READ : OK
        }),
      ),
      xWrite: callback('iiij', (handle, from, length, offset) =>
        this.#onFile(handle, (file) => {
          file.write(Number(offset), engine.heap.subarray(from, from + length))
          return OK
        }),
      ),
      xTruncate: callback('ij', (handle, size) =>
        this.#onFile(handle, (file) => {
          file.truncate(Number(size))
          return OK
        }),
      ),
      xSync: nothingToDo,
      xFileSize: callback('ii', (handle, out) =>
        this.#onFile(handle, (file) => {
          engine.view.setBigInt64(out, BigInt(file.size), true)
          return OK
        }),
      ),
      xLock: nothingToDo,
      xUnlock: nothingToDo,
      xCheckReservedLock: callback('ii', (_handle, out) => this.#answerZero(out)),
      xFileControl: callback('iii', (_handle, _operation, _argument) => NOTFOUND),
      xSectorSize: callback('i', (_handle) => 512),
      xDeviceCharacteristics: callback('i', (_handle) => 0),
    }
  }

  /** An exception must not unwind through SQLite's frames. */
  #onFile(handle: number, use: (file: VirtualFile) => number): number {
    try {
      return use(this.#files.get(handle) as VirtualFile)
    } catch (error) {
      this.#failure = error
      return IOERR
    }
  }

  #answerZero(out: number): number {
    this.#writeFields(out, [0])
    return OK
  }

  #writeFields(start: number, fields: number[]): void {
    for (const [index, field] of fields.entries()) {
      this.#engine.view.setUint32(start + index * 4, field, true)
    }
  }
}
