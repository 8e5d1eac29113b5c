/** A request stops the whole server, so it stays small. */
const MAX_ITEMS = 256
const MAX_BYTES = 2 ** 20

/** The first request of a tick is cut short, so that the server works while the rest is prepared. */
const FIRST_ITEMS = 32

interface Gathering<Item, Result> {
  readonly items: Item[]
  readonly result: Promise<Result>
  readonly capacity: number
  bytes: number
}

/** Not a microtask, which would run before the other callers that one reply has woken. */
function endOfTick(resume: () => void): void {
  process.nextTick(resume)
}

/** Redis's client writes to its socket from an immediate. */
function afterWriting(resume: () => void): void {
  setImmediate(() => setImmediate(resume))
}

/**
 * Joins the requests that are made in one tick, as each costs far more than an item in it. An item
 * that finds no other under way is sent at once, since it is likely to stay alone.
 */
export class Batcher<Group, Item, Result> {
  readonly #send: (group: Group, items: Item[]) => Promise<Result>
  readonly #gatherings = new Map<Group, Gathering<Item, Result>>()
  #underWay = 0

  /** `send` may reject, but must not throw. */
  constructor(send: (group: Group, items: Item[]) => Promise<Result>) {
    this.#send = send
  }

  /** Resolves to what `pick` takes from the result of the batch, given the position of `item`. */
  add<T>(
    group: Group,
    item: Item,
    bytes: number,
    pick: (result: Result, at: number) => T | Promise<T>,
  ): Promise<T> {
    const gathering = this.#underWay++ > 0 ? this.#gatheringFor(group, bytes) : undefined
    const at = gathering ? gathering.items.push(item) - 1 : 0
    return (gathering?.result ?? this.#send(group, [item])).then((result) => {
      this.#underWay--
      return pick(result, at)
    }, this.#fail)
  }

  readonly #fail = (error: unknown): never => {
    this.#underWay--
    throw error
  }

  #gatheringFor(group: Group, bytes: number): Gathering<Item, Result> {
    let gathering = this.#gatherings.get(group)
    if (
      !gathering ||
      gathering.items.length === gathering.capacity ||
      gathering.bytes + bytes > MAX_BYTES
    ) {
      gathering = this.#start(group, !gathering)
    }
    gathering.bytes += bytes
    return gathering
  }

  #start(group: Group, first: boolean): Gathering<Item, Result> {
    const items: Item[] = []
    const result = new Promise<void>(first ? endOfTick : afterWriting).then(() => {
      if (this.#gatherings.get(group) === gathering) this.#gatherings.delete(group)
      return this.#send(group, items)
    })
    const gathering = { items, result, capacity: first ? FIRST_ITEMS : MAX_ITEMS, bytes: 0 }
    this.#gatherings.set(group, gathering)
    return gathering
  }
}
