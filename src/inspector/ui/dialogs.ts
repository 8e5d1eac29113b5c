/** The value viewer, and the confirmation before anything is removed. */
import { visible } from '../format-value.js'
import type { Viewed } from '../source.js'
import { button, type Child, html } from './dom.js'
import * as wording from './wording.js'

interface Dialog {
  readonly title: string
  readonly kind: 'viewer' | 'question'
  readonly body: Child[]
  readonly dismiss: string
  /** The label of the button that removes something, if there is one. */
  readonly action: string | undefined
}

/** Resolves to whether the action was chosen. The browser traps the focus, and restores it. */
function ask(parent: Element, { title, kind, body, dismiss, action }: Dialog): Promise<boolean> {
  const buttons = [button({ autofocus: '' }, () => dialog.close(), dismiss)]
  if (action) buttons.push(button({ class: 'danger' }, () => dialog.close('yes'), action))
  const dialog = html(
    'dialog',
    { class: kind, 'aria-label': title, closedby: 'any' },
    html('h2', {}, title),
    ...body,
    html('div', { class: 'buttons' }, ...buttons),
  )
  parent.append(dialog)
  dialog.showModal()
  return new Promise((resolve) => {
    dialog.addEventListener('close', () => {
      dialog.remove()
      resolve(dialog.returnValue === 'yes')
    })
  })
}

export function confirm(parent: Element, action: string, what: string): Promise<boolean> {
  const body = [html('p', {}, `This removes ${what}. It cannot be undone.`)]
  return ask(parent, { title: `${action}?`, kind: 'question', body, dismiss: 'Cancel', action })
}

/** Resolves to whether the entry should be deleted. */
export function view(
  parent: Element,
  entry: Viewed & { key: string },
  now: number,
  writable: boolean,
): Promise<boolean> {
  const { freshUntil } = entry
  const at = Math.max(now, entry.storedAt)
  const facts = {
    Size: wording.bytes(entry.size),
    Stored: new Date(entry.storedAt).toLocaleString(),
    ...(freshUntil !== null && { Freshness: wording.freshness(freshUntil, at) }),
    'Time left': wording.timeLeft(entry.expiresAt, at),
    Tags: entry.tags.map(wording.name).join(', ') || 'none',
  }
  const pairs = Object.entries(facts).map(([term, text]) =>
    html('div', {}, html('dt', {}, term), html('dd', {}, text)),
  )
  const body = [html('dl', {}, ...pairs), ...block('Value', entry.text)]
  if (entry.note) body.push(html('p', {}, entry.note))
  if (entry.meta) body.push(...block('Kept with the value', visible(entry.meta)))
  const title = wording.name(entry.key)
  // The heading has room for the start of a long key only.
  if (title !== visible(entry.key)) body.push(...block('Whole key', visible(entry.key)))
  const action = writable ? 'Delete entry' : undefined
  return ask(parent, { title, kind: 'viewer', body, dismiss: 'Close', action })
}

function block(label: string, text: string): HTMLElement[] {
  const scrollable = { role: 'region', 'aria-label': label, tabindex: '0' }
  return [html('h3', {}, label), html('pre', scrollable, text)]
}
