// Connects the page to the data.
import { mountInspector } from 'isocache/inspector'
import { cache, getCountry, searchCountries, statistics } from './data.js'
import { engine, firstAnswers, recordFirstAnswer, switchEngine } from './engine.js'
import { addNote, sendNotes, waitingNotes, watchNotes } from './outbox.js'
import * as views from './views.js'

const { $ } = views

const NOT_CACHED = 'Not cached yet, and the API is out of reach.'

// The search and the chosen country are in the address, so a reload comes back to them.
const address = new URLSearchParams(location.search)
const query = () => address.get('q') ?? ''
const chosen = () => address.get('country') ?? 'JP'
/** The country on the page, which is the chosen one as soon as its answer has come. */
let shown

let hasAnswered = false

function noteAnswer(answer) {
  if (hasAnswered) return
  hasAnswered = true
  recordFirstAnswer(answer)
  views.showEngines(engine, firstAnswers())
}

function remember(name, value) {
  address.set(name, value)
  history.replaceState(null, '', `?${address}`)
}

/** Makes a function that loads and shows something, and drops all answers but the latest. */
function loader(place, load, show, showFailure) {
  let latest
  return async () => {
    const loading = load()
    latest = loading
    $(place).ariaBusy = 'true'
    const [{ value, reason }] = await Promise.allSettled([loading])
    if (loading !== latest) return
    $(place).ariaBusy = 'false'
    if (value) noteAnswer(value)
    if (value) show(value)
    // A TypeError is how `fetch` says that there is no network.
    else showFailure(reason instanceof TypeError ? NOT_CACHED : reason.message)
  }
}

const loadList = loader(
  '#browse',
  () => searchCountries(query()),
  (answer) => views.showList(answer, chosen()),
  views.showListFailure,
)

const loadCountry = loader(
  '#details',
  () => getCountry(chosen()),
  (answer) => {
    shown = answer.value
    views.showCountry(answer)
    loadNotes()
  },
  views.showCountryFailure,
)

async function loadNotes() {
  const waiting = await waitingNotes()
  const here = waiting.filter((note) => note.code === shown?.code)
  views.showOutbox(waiting.length)
  views.showNotes(shown?.notes ?? [], here)
}

/** Tries again whatever failed without a network. */
function catchUp() {
  const isIdle = (place) => $(place).ariaBusy !== 'true'
  if (isIdle('#browse') && $('#countries').children.length === 0) loadList()
  if (isIdle('#details') && $('#country').hidden) loadCountry()
  sendNotes()
}

let typing
$('#search').value = query()
$('#search').addEventListener('input', ({ target }) => {
  remember('q', target.value.trim())
  clearTimeout(typing)
  typing = setTimeout(loadList, 200)
})

// Arrow keys click too. Unlike `change`, this lets you ask for the same country again.
$('#countries').addEventListener('click', ({ target }) => {
  if (target.name !== 'country') return
  remember('country', target.value)
  loadCountry()
})

$('#new-note').addEventListener('submit', async (event) => {
  event.preventDefault()
  const text = $('#note').value
  event.target.reset()
  await addNote(shown.code, text)
})

$('#offline').addEventListener('change', ({ target }) =>
  target.checked ? cache.set('work-offline', true) : cache.delete('work-offline'),
)

$('#engines').addEventListener('change', ({ target }) => switchEngine(target.value))

// Live values and watchers hear of every tab's changes, this one's too. That is all it takes to keep tabs in step.
watchNotes(() => loadCountry().then(loadNotes))
statistics.observe('from-cache').subscribe(({ value = 0 }) => views.showCacheCount(value))
cache.observe('work-offline').subscribe(({ value = false, loading }) => {
  if (loading) return
  $('#offline').checked = value
  catchUp()
})
addEventListener('online', catchUp)

mountInspector($('#inspector'), cache)
views.showEngines(engine, firstAnswers())
loadNotes()
catchUp()
navigator.serviceWorker?.register('service-worker.js')
