// An app imports one of the two entry points. This one lets you switch, to compare them.

export const engine =
  new URLSearchParams(location.search).get('engine') === 'sqlite' ? 'sqlite' : 'lite'

export const { createStore, Deque } = await (engine === 'sqlite'
  ? import('isocache')
  : import('isocache/lite'))

export function switchEngine(name) {
  const address = new URLSearchParams(location.search)
  address.set('engine', name)
  location.search = address
}

// Each engine has a database of its own, so what they are compared by is kept outside both.
const STARTS = 'atlas first answers'

/** The status and time of each engine's first answer, on the last page that used it. */
export const firstAnswers = () => JSON.parse(localStorage.getItem(STARTS) ?? '{}')

/** The time counts from the start of navigation, so it includes loading the engine. */
export function recordFirstAnswer({ status }) {
  const answers = { ...firstAnswers(), [engine]: { status, time: performance.now() } }
  localStorage.setItem(STARTS, JSON.stringify(answers))
}
