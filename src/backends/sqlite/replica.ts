import { ignore } from '../../basics/awaitable.js'
import { CacheError, hasCode } from '../../basics/errors.js'
import type { BackendOptions } from '../backend.js'
import { rebuildIndexes } from './check.js'
import { CheckpointPolicy } from './checkpoint-policy.js'
import { Connection } from './engine/connection.js'
import type { Engine } from './engine/engine.js'
import { firstNumber } from './engine/statement.js'
import { Feed } from './feed.js'
import { decodeRecord, encodeRecord, type Mutation } from './mutation.js'
import { Planner } from './planner.js'
import { type OpenDatabase, ReplicaResources } from './replica-resources.js'
import { NEW_DATABASE, SCHEMA, SETTINGS } from './schema.js'
import { StagedFile } from './staged-file.js'
import { changeCounter, inspect } from './storage/header.js'
import type { Image, Storage } from './storage/storage.js'
import { Tables } from './tables.js'

/** A write that is waiting for the lock. */
export interface Pending {
  plan(planner: Planner): unknown
}

/**
 * This process's copy of a store: the checkpointed database, with the log applied to it in an
 * open transaction. Writes that are still waiting are applied on top in a savepoint, so that they
 * can be read at once and rolled back when other processes' writes turn out to come first.
 */
export class Replica {
  readonly engine: Engine
  readonly storage: Storage
  readonly feed = new Feed()
  /** Where we last set the store aside. */
  setAsideAs: string | undefined
  readonly #options: BackendOptions
  readonly #resources: ReplicaResources
  readonly #policy: CheckpointPolicy
  #previewed = 0
  /** Others cannot read past damage in the log, so the next write has to be a checkpoint. */
  #isLogDamaged = false

  constructor(engine: Engine, storage: Storage, options: BackendOptions) {
    this.engine = engine
    this.storage = storage
    this.#options = options
    this.#policy = new CheckpointPolicy(storage.whenIdle !== undefined)
    this.#resources = new ReplicaResources(this, storage)
  }

  /** How full the log is; at 1 a checkpoint is due. */
  get fullness(): number {
    const spilledPages = this.#resources.database?.file.writtenPages ?? 0
    return this.#policy.fullness(this.storage.logSize, spilledPages)
  }

  /** The database as SQLite has written it so far. */
  get file(): Image {
    return this.#database.file
  }

  get #tables(): Tables {
    return this.#database.tables
  }

  get #database(): OpenDatabase {
    return this.#resources.database as OpenDatabase
  }

  /**
   * Runs `query` on the latest state, with `pending` on top. It takes no lock, unless checkpoints
   * keep interrupting it or something looks damaged: only under the lock is that certain.
   * Damage is thrown if `asIs`, and otherwise handled as the options say.
   */
  read<T>(query: (tables: Tables) => T, pending: readonly Pending[], asIs = false): T {
    const { storage } = this
    const canLock = storage.lockSync !== undefined && !this.#options.readOnly
    let locked = false
    let suspicions = 0
    let giveUpAt: number | undefined
    try {
      for (let attempt = 0; ; attempt++) {
        if (!locked && canLock && (attempt > 3 || suspicions > 1)) {
          storage.lockSync?.()
          locked = true
        } else if (!locked && attempt > 3) {
          giveUpAt ??= performance.now() + this.#options.timeout
          if (performance.now() > giveUpAt) throw outpaced()
        }
        try {
          if (!this.#catchUp()) continue
          if (this.#previewed < pending.length) this.#preview(pending)
          const result = query(this.#tables)
          if (storage.intact()) return result
          // The query may have ended the transaction, as a snapshot does.
          this.discard()
        } catch (error) {
          const torn = !locked && this.#resources.database && !this.#isIntact(error)
          this.discard()
          if (torn) continue
          if (locked) storage.confirmLock?.()
          if (!hasCode(error, 'CORRUPT') || suspicions > (asIs ? 1 : 3)) throw error
          if (++suspicions > 2) this.recover(error)
        }
      }
    } finally {
      if (locked) storage.unlock()
    }
  }

  /** Catches up for watchers. A failure is left for the next call, which can throw it. */
  readonly refresh = (): void => {
    try {
      this.read(ignore, [])
    } catch {}
  }

  /** Describes any damage to the part of the log that this copy has applied. */
  checkLog(): string | undefined {
    const problem = this.read(() => this.storage.checkLog?.(), [], true)
    this.#isLogDamaged = problem !== undefined
    return problem
  }

  /** A failed storage reports itself not intact, and trying again would only fail again. */
  #isIntact(error: unknown): boolean {
    return hasCode(error, 'IO') || hasCode(error, 'QUOTA') || this.storage.intact()
  }

  /** Catches up under the lock, and returns a planner over the stored state alone. */
  beginWrite(): Planner {
    while (!this.#catchUp());
    this.#dropPreview()
    return new Planner(this.#tables)
  }

  /** Hands what was planned to the storage: as a record, or as a checkpoint if that is cheaper. */
  endWrite({ mutations, needsCheckpoint }: Planner): void {
    if (mutations.length === 0 && !needsCheckpoint) {
      this.storage.confirmLock?.()
      return
    }
    // At its quota a browser allows nothing but deletes, not even the record of a `clear`.
    if (this.storage.full && this.#tables.collections().length === 0) {
      this.storage.checkpoint(new Map(), 0)
      this.discard()
      return
    }
    // A checkpoint cannot be taken back when its last sync fails, and a record can.
    const large =
      this.#policy.fillsLog(mutations, this.storage.logSize) && this.#options.durability !== 'full'
    const direct = needsCheckpoint || large || this.storage.size === 0 || this.#isLogDamaged
    if (!direct) this.storage.append(encodeRecord(mutations))
    this.#note(mutations)
    if (direct) this.#checkpoint()
  }

  /** Sets a damaged store aside, or throws if the options forbid that. Files must be locked. */
  recover(error: CacheError, force = false): void {
    const { label } = this.storage
    this.discard()
    if ((this.#options.onCorrupt === 'throw' && !force) || this.#options.readOnly) {
      const advice = "Delete it, or open it for writing with onCorrupt: 'reset'."
      throw new CacheError('CORRUPT', `${label}: ${error.message} ${advice}`, { cause: error })
    }
    this.setAsideAs = this.storage.setAside()
    const outcome = `It was set aside as ${this.setAsideAs}, and the store is now empty.`
    this.#options.report(
      new CacheError('CORRUPT', `${label}: ${error.message} ${outcome}`, { cause: error }),
    )
  }

  /** Forgets everything that is not in the storage. The next call rebuilds it. */
  discard(): void {
    this.#resources.disconnect()
    this.#previewed = 0
    this.storage.rewind()
  }

  close(): Promise<void> {
    return this.#resources.close()
  }

  /** Returns false if a checkpoint interrupted it. */
  #catchUp(): boolean {
    this.#resources.noteUse()
    const delta = this.storage.poll()
    if (!delta) return true
    if (delta.restarted) {
      const adopt = this.feed.restart(this.#reopen())
      if (!this.storage.intact()) return false
      adopt()
    }
    this.#dropPreview()
    for (const record of delta.records) {
      const mutations = decodeRecord(record)
      for (const mutation of mutations) this.#tables.replay(mutation)
      this.#note(mutations)
    }
    this.feed.tell(false)
    return true
  }

  #note(mutations: readonly Mutation[]): void {
    this.#policy.noteCommit(mutations)
    this.feed.add(mutations)
  }

  #reopen(): Connection {
    const { storage } = this
    this.#policy.noteEmptyLog()
    this.#previewed = 0
    const kept = this.#keepConnection()
    const db = kept ?? this.#connect()
    if (storage.size === 0) {
      db.exec(`${SETTINGS} ${NEW_DATABASE} BEGIN; ${SCHEMA}`)
      return db
    }
    inspect(storage, storage.label)
    if (!kept) db.exec(SETTINGS)
    db.sql('BEGIN').run()
    // Somebody has written with another tool, which knows nothing of our totals and tags.
    const expected = db.sql('SELECT commits FROM state').first(firstNumber)
    if (expected !== changeCounter(storage)) rebuildIndexes(this.#tables)
    return db
  }

  #connect(): Connection {
    this.#resources.disconnect()
    const file = new StagedFile(this.storage)
    const db = new Connection(this.engine, file)
    this.#resources.connect({ tables: new Tables(db), file })
    return db
  }

  /** After another's checkpoint, since a new connection has to parse the schema and every statement. */
  #keepConnection(): Connection | undefined {
    const { database } = this.#resources
    if (!database?.file.isSuperseded) return undefined
    database.tables.rollBackAll()
    database.file.reset()
    return database.tables.db
  }

  #checkpoint(): void {
    const { tables, file } = this.#database
    tables.save()
    const saved = this.feed.save(tables.db)
    tables.db.sql('UPDATE state SET commits = ?').run((changeCounter(file) + 1) >>> 0)
    tables.db.sql('COMMIT').run()
    const pages = file.writtenPages
    this.storage.checkpoint(file.takePages(), file.size)
    saved()
    this.#isLogDamaged = false
    this.#policy.noteCheckpoint(pages)
    tables.db.sql('BEGIN').run()
  }

  #preview(pending: readonly Pending[]): void {
    const tables = this.#tables
    if (this.#previewed === 0) tables.mark()
    const planner = new Planner(tables)
    while (this.#previewed < pending.length) pending[this.#previewed++]?.plan(planner)
  }

  #dropPreview(): void {
    if (this.#previewed === 0) return
    this.#previewed = 0
    this.#tables.rollBack()
  }
}

function outpaced(): CacheError {
  return new CacheError(
    'TIMEOUT',
    'Other processes kept changing the store during this read. ' +
      'Read less in one call, or open the store without readOnly.',
  )
}
