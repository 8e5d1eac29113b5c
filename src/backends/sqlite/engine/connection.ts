import { CacheError } from '../../../basics/errors.js'
import { type Engine, outOfMemory } from './engine.js'
import { Statement } from './statement.js'
import { Vfs, type VirtualFile } from './vfs.js'

const NOMEM = 7
const CANTOPEN = 14
const TOOBIG = 18

/** An open SQLite database. */
export class Connection {
  readonly engine: Engine
  readonly #handle: number
  readonly #statements = new Map<string, Statement>()

  constructor(engine: Engine, file: VirtualFile) {
    this.engine = engine
    this.#handle = Vfs.of(engine).connect(file)
  }

  /** How many rows the last `INSERT`, `UPDATE` or `DELETE` changed. */
  get changedRows(): number {
    return this.engine.api._sqlite3_changes(this.#handle)
  }

  /** Runs statements that take no parameters. */
  exec(sql: string): void {
    const { engine } = this
    const status = engine.api._sqlite3_exec(this.#handle, engine.borrowCString(sql), 0, 0, 0)
    engine.release()
    if (status !== 0) throw this.#failure(status)
  }

  /** The statement for `sql`, which is prepared on first use and then kept. */
  sql(sql: string): Statement {
    return this.#statements.get(sql) ?? this.#prepare(sql)
  }

  #prepare(sql: string): Statement {
    const { engine } = this
    const out = engine.borrow(4)
    const status = engine.api._sqlite3_prepare_v2(
      this.#handle,
      engine.borrowCString(sql),
      -1,
      out,
      0,
    )
    const handle = engine.readPointer(out)
    engine.release()
    if (status !== 0) throw this.#failure(status)
    const statement = new Statement(engine, handle, (code) => this.#failure(code))
    this.#statements.set(sql, statement)
    return statement
  }

  /** Drops whatever has not been committed. */
  close(): void {
    for (const statement of this.#statements.values()) statement.finalize()
    this.#statements.clear()
    this.engine.api._sqlite3_close_v2(this.#handle)
    Vfs.of(this.engine).takeFailure()
  }

  /** Our SQL is fixed and fits our schema, so any other error means that the file is damaged. */
  #failure(status: number): unknown {
    const fromFile = Vfs.of(this.engine).takeFailure()
    if (fromFile) return fromFile
    if (status === NOMEM || status === TOOBIG) return outOfMemory()
    const message = this.engine.readCString(this.engine.api._sqlite3_errmsg(this.#handle))
    if (status === CANTOPEN) return new CacheError('IO', `SQLite failed: ${message}.`)
    return new CacheError('CORRUPT', `The database is damaged: ${message}.`)
  }
}
