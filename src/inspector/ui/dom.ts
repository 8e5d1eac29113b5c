/** Builds elements. Text only ever becomes text nodes: nothing here parses HTML. */

type Attributes = Readonly<Record<string, string>>
export type Child = Node | string

function fill<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children)
  return element
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function button(
  attributes: Attributes,
  onClick: () => void,
  ...children: Child[]
): HTMLButtonElement {
  const element = html('button', { type: 'button', ...attributes }, ...children)
  element.addEventListener('click', () => {
    if (element.getAttribute('aria-disabled') !== 'true') onClick()
  })
  return element
}

/** Unlike `disabled`, this leaves the keyboard's focus where it is. */
export function enable(element: HTMLButtonElement, enabled: boolean): void {
  element.setAttribute('aria-disabled', String(!enabled))
}

/** Leaves equal text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text
}

/** Makes `children` those of `parent`, without touching the ones that stay and may have focus. */
export function arrange(parent: Element, children: Element[]): void {
  const wanted = new Set(children)
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove()
  let next = parent.firstElementChild
  for (const child of children) {
    if (child === next) next = child.nextElementSibling
    else parent.insertBefore(child, next)
  }
}

const ICONS = {
  first: 'M12 4 8 8l4 4M4.5 4v8',
  previous: 'm10 4-4 4 4 4',
  next: 'm6 4 4 4-4 4',
  last: 'm4 4 4 4-4 4m7.5-8v8',
  download: 'M8 2.5v8m-3-3 3 3 3-3M3 13.5h10',
  bin: 'M2.5 4.5h11M6 4.5v-2h4v2m-6 0 .6 9h6.8l.6-9',
}

export function icon(name: keyof typeof ICONS): SVGElement {
  const attributes = { class: 'icon', viewBox: '0 0 16 16', 'aria-hidden': 'true' }
  return svg('svg', attributes, svg('path', { d: ICONS[name] }))
}
