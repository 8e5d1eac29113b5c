/** The inspector as a whole: it puts the parts together and keeps them in step with a source. */
import { messageOf } from '../../basics/errors.js'
import type { CollectionSummary, Overview, Source } from '../source.js'
import { Charts } from './charts.js'
import { Collections } from './collections.js'
import { confirm, view } from './dialogs.js'
import { button, enable, html, icon, setText } from './dom.js'
import { Filters } from './filters.js'
import { STYLES } from './styles.js'
import { Table } from './table.js'
import * as wording from './wording.js'

const POLL_MILLISECONDS = 1000
/** A slow round is followed by a rest this many times as long, so the store is mostly left alone. */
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
  /** Says why the figures have stopped, for as long as they have. */
  readonly #trouble = html('p', { class: 'trouble', role: 'alert' })
  /** Says how the last action went. */
  readonly #outcome = html('p', { class: 'outcome', role: 'status' })
  readonly #charts = new Charts()
  readonly #collections = new Collections((name) => this.#choose(name))
  readonly #filters = new Filters(
    () => this.#turnTo(0),
    (tag) => this.#act(() => this.#evict(tag)),
  )
  readonly #table = new Table({
    view: (key) => this.#act(() => this.#view(key)),
    delete: (key) => this.#act(() => this.#delete(key, false)),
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
  // Nothing that needs these two can be clicked before the first overview has come.
  #overview!: Overview
  #chosen!: CollectionSummary
  #page = 0
  /** What the store looked like when the table was last filled. */
  #listed: string | undefined
  /** Counts the requests for a page, so that a slow answer cannot replace a later one. */
  #requests = 0
  #mounted = true
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(source: Source) {
    this.#source = source
  }

  /** Gives the function that takes the panel away again. */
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
      // Until somebody chooses, there is more to see in a collection that has entries.
      const opening = collections.find(({ usage }) => usage?.entries) ?? collections[0]
      this.#showChoice(this.#chosen?.name ?? (opening as CollectionSummary).name)
      if (revision === null || this.#listed !== this.#state()) await this.#list()
      setText(this.#trouble, '')
    } catch (error) {
      setText(this.#trouble, messageOf(error))
    }
  }

  /** An entry that expires is no change to the store, but it is one to the count. */
  #state(): string {
    return JSON.stringify([this.#overview.revision, this.#chosen])
  }

  #showChoice(name: string): void {
    const { collections, can, now } = this.#overview
    const found = collections.find((collection) => collection.name === name)
    // The chosen collection stays in sight when its last entry goes.
    this.#chosen = found ?? { ...this.#chosen, usage: { entries: 0, bytes: 0 } }
    this.#collections.update(found ? collections : [...collections, this.#chosen], name)
    this.#filters.update(can, this.#chosen.writable)
    this.#table.update(now, this.#chosen.writable)
  }

  async #list(): Promise<void> {
    const request = ++this.#requests
    const state = this.#state()
    const { search, tag } = this.#filters
    const collection = this.#chosen.name
    const page = await this.#source.list({ collection, search, tag, page: this.#page })
    if (request !== this.#requests) return
    this.#listed = state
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
    this.#showChoice(name)
    this.#turnTo(0)
  }

  #turnTo(page: number): void {
    this.#page = page
    this.#listed = undefined
    if (this.#overview) this.#list().catch((error) => setText(this.#trouble, messageOf(error)))
  }

  /** Runs what the person asked for, and says how it went. */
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

  async #view(key: string): Promise<string | undefined> {
    const { name: collection, writable } = this.#chosen
    const entry = await this.#source.view({ collection, key })
    if (!entry) return `${wording.name(key)} has expired or been removed.`
    if (!this.#mounted || this.#root.querySelector('dialog')) return undefined
    const unwanted = await view(this.#root, { ...entry, key }, this.#overview.now, writable)
    return unwanted ? this.#delete(key, true, collection) : undefined
  }

  async #delete(
    key: string,
    confirmed: boolean,
    collection = this.#chosen.name,
  ): Promise<string | undefined> {
    const name = wording.name(key)
    if (!confirmed && !(await confirm(this.#root, 'Delete entry', name))) return undefined
    await this.#source.delete({ collection, key })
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
    return `Evicted ${wording.entries(count)} tagged ${wording.name(tag)}.`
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
