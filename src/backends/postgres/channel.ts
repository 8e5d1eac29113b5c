import { randomId } from '../../basics/bytes.js'
import type { Change } from '../backend.js'
import { nameFor } from '../envelope.js'
import { toAsciiJson } from '../indexed/names.js'
import { OwnCommits } from './own-commits.js'
import type { Reader } from './reader.js'
import { literal } from './sql.js'

/** A notification holds less than 8,000 bytes. */
const PIECE_LENGTH = 7900
const PIECE = /^(\w+) (\d+)\/(\d+) (.*)$/s

/**
 * The changes of one namespace as notifications. A commit sends a JSON array in numbered pieces,
 * which the server delivers in order and with no other commit's in between.
 */
export class Channel {
  readonly name: string
  readonly ownCommits = new OwnCommits()
  /** Of this store's notifications, where the commit's number follows it. */
  readonly #origin = `${randomId()}_`
  #received = ''

  constructor({ schema, namespace }: Reader) {
    this.name = `isocache_${nameFor(schema.schema, schema.table, namespace)}`
  }

  /** The statements that announce the `changes` of one of {@link ownCommits}. */
  publish(commit: number, changes: readonly Change[]): string[] {
    if (changes.length === 0) return []
    const json = toAsciiJson(changes)
    const count = Math.ceil(json.length / PIECE_LENGTH)
    return Array.from({ length: count }, (_, at) => {
      const piece = json.slice(at * PIECE_LENGTH, (at + 1) * PIECE_LENGTH)
      return `NOTIFY ${this.name}, ${literal(`${this.#origin}${commit} ${at + 1}/${count} ${piece}`)}`
    })
  }

  /** The changes that this notification completes. One that cannot be read is a `reset`. */
  receive(payload: string): { changes: Change[]; ownCommit: number | undefined } {
    const [, origin, number, count, piece = ''] = PIECE.exec(payload) ?? []
    const isOwn = origin?.startsWith(this.#origin)
    const ownCommit = isOwn ? Number(origin?.slice(this.#origin.length)) : undefined
    const json = number === '1' ? piece : this.#received + piece
    this.#received = number === count ? '' : json
    try {
      return { changes: number === count ? [...JSON.parse(json)] : [], ownCommit }
    } catch {
      return { changes: [{ type: 'reset' }], ownCommit }
    }
  }
}
