import { checksum } from '../../../basics/bytes.js'
import { decodeText, writeText } from '../../../basics/text.js'
import type { Engine, SqlJs } from './engine.js'

/** Text that sorts after every string that starts with `prefix`, and before all later ones. */
export class PastPrefix {
  constructor(readonly prefix: string) {}
}

/** Stands for the checksum of the parameter before it, taken while its bytes are at hand. */
export class Checksum {
  constructor(readonly seed: number) {}
}

/** Text that has been encoded already. */
export class EncodedText {
  constructor(readonly bytes: Uint8Array) {}
}

export type Parameter = string | number | null | Uint8Array | EncodedText | PastPrefix | Checksum

const ROW = 100
const DONE = 101
const TEXT = 3
const NULL = 5
/** `SQLITE_STATIC`: the bytes stay where they are until the statement is reset. */
const STATIC = 0

/** A prepared statement. While it runs, its column methods read the current row. */
export class Statement {
  readonly #engine: Engine
  readonly #api: SqlJs
  readonly #handle: number
  readonly #failure: (status: number) => unknown

  constructor(engine: Engine, handle: number, failure: (status: number) => unknown) {
    this.#engine = engine
    this.#api = engine.api
    this.#handle = handle
    this.#failure = failure
  }

  run(...parameters: Parameter[]): void {
    this.runWith(parameters)
  }

  runWith(parameters: Parameter[]): void {
    this.each(parameters, keepGoing)
  }

  /** The result of `read` on the first row, if there is one. */
  first<T>(read: (row: Statement) => T, ...parameters: Parameter[]): T | undefined {
    try {
      this.#bind(parameters)
      return this.#step() ? read(this) : undefined
    } finally {
      this.#reset()
    }
  }

  all<T>(read: (row: Statement) => T, ...parameters: Parameter[]): T[] {
    const rows: T[] = []
    this.each(parameters, (row) => rows.push(read(row)) > 0)
    return rows
  }

  /** Visits rows until `visit` returns false. It must not run another statement. */
  each(parameters: Parameter[], visit: (row: Statement) => boolean): void {
    try {
      this.#bind(parameters)
      while (this.#step()) if (!visit(this)) break
    } finally {
      this.#reset()
    }
  }

  isNull(column: number): boolean {
    return this.#api._sqlite3_column_type(this.#handle, column) === NULL
  }

  number(column: number): number {
    return this.#api._sqlite3_column_double(this.#handle, column)
  }

  text(column: number): string {
    return decodeText(this.bytes(column))
  }

  textOrNull(column: number): string | null {
    return this.isNull(column) ? null : this.text(column)
  }

  /** Text or a copy of the bytes; `undefined` if they do not have the `expected` checksum. */
  verified(column: number, expected: number, seed: number): string | Uint8Array | undefined {
    const isText = this.#api._sqlite3_column_type(this.#handle, column) === TEXT
    const bytes = this.bytes(column)
    const start = bytes.byteOffset
    if (checksum(this.#engine.view, start, start + bytes.length, seed) !== expected)
      return undefined
    return isText ? decodeText(bytes) : bytes.slice()
  }

  finalize(): void {
    this.#api._sqlite3_finalize(this.#handle)
  }

  /** A view of the engine's memory, which is valid until the next step. */
  bytes(column: number): Uint8Array {
    const start = this.#api._sqlite3_column_blob(this.#handle, column)
    const length = this.#api._sqlite3_column_bytes(this.#handle, column)
    return this.#engine.heap.subarray(start, start + length)
  }

  #bind(parameters: Parameter[]): void {
    const engine = this.#engine
    const api = this.#api
    const handle = this.#handle
    let start = 0
    let end = 0
    for (let slot = 1; slot <= parameters.length; slot++) {
      const value = parameters[slot - 1] as Parameter
      if (typeof value === 'string') {
        start = engine.borrowFor(value)
        end = writeText(value, engine.heap, start)
        api._sqlite3_bind_text(handle, slot, start, end - start, STATIC)
      } else if (typeof value === 'number') {
        if ((value | 0) === value) api._sqlite3_bind_int(handle, slot, value)
        else api._sqlite3_bind_double(handle, slot, value)
      } else if (value === null) {
        // sql.js does not export `sqlite3_bind_null`; a null pointer does the same.
        api._sqlite3_bind_text(handle, slot, 0, 0, STATIC)
      } else if (value instanceof Checksum) {
        api._sqlite3_bind_int(handle, slot, checksum(engine.view, start, end, value.seed))
      } else if (value instanceof PastPrefix) {
        start = engine.borrowFor(value.prefix)
        end = writeText(value.prefix, engine.heap, start)
        engine.heap[end] = 0xff
        api._sqlite3_bind_text(handle, slot, start, end + 1 - start, STATIC)
      } else {
        const bytes = value instanceof EncodedText ? value.bytes : value
        start = engine.borrow(bytes.length + 1)
        end = start + bytes.length
        engine.heap.set(bytes, start)
        if (bytes === value) api._sqlite3_bind_blob(handle, slot, start, bytes.length, STATIC)
        else api._sqlite3_bind_text(handle, slot, start, bytes.length, STATIC)
      }
    }
  }

  #step(): boolean {
    const status = this.#api._sqlite3_step(this.#handle)
    if (status !== ROW && status !== DONE) throw this.#failure(status)
    return status === ROW
  }

  #reset(): void {
    this.#api._sqlite3_reset(this.#handle)
    this.#engine.release()
  }
}

function keepGoing(): boolean {
  return true
}

export const firstNumber = (row: Statement): number => row.number(0)
export const firstText = (row: Statement): string => row.text(0)
