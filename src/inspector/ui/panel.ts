/** The inspector as a whole: it assembles the parts and keeps them in sync with a source. */
import type { Address } from '../../backends/backend.js'
import { ignore } from '../../basics/awaitable.js'
import { messageOf } from '../../basics/errors.js'
import type { CollectionSummary, Overview, Page, Source } from '../source.js'
import { Charts } from './charts.js'
import { Collections } from './collections.js'
import { confirm, view } from './dialogs.js'
import { button, enable, html, icon, setText } from './dom.js'
import { Filters } from './filters.js'
import { STYLES } from './styles.js'
import { Table } from './table.js'
import * as wording from './wording.js'

const POLL_MILLISECONDS = 1000
/** A slow poll is followed by a pause this many times as long, to limit the load on the store. */
const REST_FACTOR = 5
const LONGEST_REST_MILLISECONDS = 30_000

export class Panel {
  readonly #source: Source
  readonly #badge = html('span', { class: 'badge' })
  readonly #snapshot = button(
    { hidden: '', 'aria-label': 'Download snapshot' },
    () => this.#act(() => this.#download()),
    icon('download'),
    'Snapshot',
  )
  /** Shows why the figures are not updating, while that lasts. */
  readonly #trouble = html('p', { class: 'trouble', role: 'alert' })
  /** Shows the outcome of the last action. */
  readonly #outcome = html('p', { class: 'outcome', role: 'status' })
  readonly #charts = new Charts()
  readonly #collections = new Collections((name) => this.#choose(name))
  readonly #filters = new Filters(
    () => this.#turnTo(0),
    (tag) => this.#act(() => this.#evict(tag)),
  )
  readonly #table = new Table({
    view: (key) => this.#act(() => this.#view(this.#addressOf(key))),
    delete: (key) => this.#act(() => this.#delete(this.#addressOf(key), false)),
    filterByTag: (tag) => this.#filters.setTag(tag),
    turnTo: (page) => this.#turnTo(page),
  })
  readonly #root = html(
    'section',
    { class: 'panel', 'aria-label': 'Cache inspector' },
    html('div', { class: 'top' }, html('h2', {}, 'Inspector'), this.#badge, this.#snapshot),
    this.#trouble,
    this.#charts.element,
    this.#collections.element,
    this.#filters.element,
    this.#outcome,
    this.#table.element,
  )
  // Nothing that needs these two can be clicked before the first overview has loaded.
  #overview!: Overview
  #chosen!: CollectionSummary
  /**
   * Until the user chooses a collection or this one has had entries, another may be selected
   * instead.
   */
  #settled = false
  #page = 0
  /** The collection that the table shows, and the store's state when its rows were read. */
  #listed = { collection: '', state: '' }
  /** The latest request for a page while it runs. An earlier one that is slower is dropped. */
  #listing: Promise<Page> | undefined
  #mounted = true
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(source: Source) {
    this.#source = source
  }

  /** Returns a function that removes the panel. */
  mount(parent: Element): () => void {
    const host = html('div', { class: 'isocache-inspector' })
    const shadow = host.attachShadow({ mode: 'open' })
    parent.append(host)
    // Unlike a <style> element, this is allowed under any Content Security Policy. A sheet must
    // come from the window that shows it, which may be a frame's.
    const sheet = new (parent.ownerDocument.defaultView ?? window).CSSStyleSheet()
    sheet.replaceSync(STYLES)
    shadow.adoptedStyleSheets = [sheet]
    shadow.append(this.#root)
    this.#poll()
    return () => {
      this.#mounted = false
      clearTimeout(this.#timer)
      this.#filters.stop()
      host.remove()
    }
  }

  async #poll(): Promise<void> {
    const start = performance.now()
    if (!this.#root.ownerDocument.hidden || !this.#overview) await this.#refresh()
    const rest = Math.min((performance.now() - start) * REST_FACTOR, LONGEST_REST_MILLISECONDS)
    if (!this.#mounted) return
    this.#timer = setTimeout(() => this.#poll(), Math.max(POLL_MILLISECONDS, rest))
  }

  async #refresh(): Promise<void> {
    try {
      this.#overview = await this.#source.overview()
      const { backend, readOnly, can, collections, revision } = this.#overview
      setText(this.#badge, readOnly ? `${backend}, read-only` : backend)
      this.#snapshot.hidden = !can.snapshot
      this.#charts.update(this.#overview)
      const filled = collections.find(({ usage }) => usage?.entries)
      const opening = (filled ?? collections[0]) as CollectionSummary
      this.#showChoice((this.#settled ? this.#chosen : opening).name)
      this.#settled ||= filled !== undefined
      const behind = revision === null || this.#listed.state !== this.#state()
      if (behind && !this.#listing) await this.#list()
      setText(this.#trouble, '')
    } catch (error) {
      setText(this.#trouble, messageOf(error))
    }
  }

  /** Expiry is not reported as a change, but it does change the count. */
  #state(): string {
    return JSON.stringify([this.#overview.revision, this.#chosen])
  }

  #showChoice(name: string): void {
    const { collections, can, now } = this.#overview
    const found = collections.find((collection) => collection.name === name)
    // The chosen collection stays listed when its last entry is removed.
    this.#chosen = found ?? { ...this.#chosen, usage: { entries: 0, bytes: 0 } }
    this.#collections.update(found ? collections : [...collections, this.#chosen], name)
    this.#filters.update(can, this.#chosen.writable)
    this.#table.update(now, this.#chosen.writable)
  }

  async #list(): Promise<void> {
    const state = this.#state()
    const { search, tag } = this.#filters
    const collection = this.#chosen.name
    const listing = this.#source.list({ collection, search, tag, page: this.#page })
    this.#listing = listing
    await listing.catch(ignore)
    if (listing !== this.#listing) return
    this.#listing = undefined
    // After a failure, the next poll tries again.
    this.#listed.state = ''
    const page = await listing
    this.#listed = { collection, state }
    this.#page = page.page
    this.#table.show(page, this.#whyEmpty(search, tag))
    this.#table.update(this.#overview.now, this.#chosen.writable)
  }

  #whyEmpty(search: string, tag: string | undefined): string {
    const { can, backend } = this.#overview
    if (search === '' && !can.listing) {
      return `The ${backend} backend cannot list its keys. Type a whole key to look it up.`
    }
    return search === '' && tag === undefined ? 'This collection is empty.' : 'No entry matches.'
  }

  #choose(name: string): void {
    this.#settled = true
    this.#showChoice(name)
    this.#turnTo(0)
  }

  #turnTo(page: number): void {
    this.#page = page
    setText(this.#outcome, '')
    if (this.#overview) this.#list().catch((error) => setText(this.#trouble, messageOf(error)))
  }

  /** Runs the user's action, and shows its outcome. */
  async #act(action: () => Promise<string | undefined>): Promise<void> {
    setText(this.#outcome, '')
    try {
      const outcome = await action()
      this.#outcome.classList.remove('failed')
      setText(this.#outcome, outcome ?? '')
    } catch (error) {
      this.#outcome.classList.add('failed')
      setText(this.#outcome, messageOf(error))
    }
  }

  /** For a moment after another collection is chosen, the rows are still those of the last. */
  #addressOf(key: string): Address {
    return { collection: this.#listed.collection, key }
  }

  async #view(address: Address): Promise<string | undefined> {
    const { key } = address
    const entry = await this.#source.view(address)
    if (!entry) return `${wording.name(key)} has expired or been removed.`
    // A double click asks twice.
    if (!this.#mounted || this.#root.querySelector('dialog')) return undefined
    const { now } = this.#overview
    const unwanted = await view(this.#root, { ...entry, key }, now, this.#chosen.writable)
    return unwanted ? this.#delete(address, true) : undefined
  }

  async #delete(address: Address, confirmed: boolean): Promise<string | undefined> {
    const name = wording.name(address.key)
    if (!confirmed && !(await confirm(this.#root, 'Delete entry', name))) return undefined
    await this.#source.delete(address)
    this.#table.focus()
    await this.#refresh()
    return `Deleted ${name}.`
  }

  async #evict(tag: string): Promise<string | undefined> {
    const collection = this.#chosen.name
    const what = `every entry of ${wording.collectionName(collection)} tagged ${wording.name(tag)}`
    if (!(await confirm(this.#root, 'Evict tag', what))) return undefined
    const count = await this.#source.evict({ collection, tag })
    this.#filters.setTag(undefined)
    await this.#refresh()
    // A backend that cannot list its entries cannot count them either.
    const gone = this.#overview.can.listing ? wording.entries(count) : 'the entries'
    return `Evicted ${gone} tagged ${wording.name(tag)}.`
  }

  async #download(): Promise<string> {
    enable(this.#snapshot, false)
    const bytes = await this.#source.snapshot().finally(() => enable(this.#snapshot, true))
    const file = new Blob([bytes as Uint8Array<ArrayBuffer>], { type: 'application/vnd.sqlite3' })
    const href = URL.createObjectURL(file)
    html('a', { href, download: 'isocache-snapshot.db' }).click()
    // Safari reads the blob after the click has returned.
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
    return `The snapshot has ${wording.bytes(bytes.length)}.`
  }
}
