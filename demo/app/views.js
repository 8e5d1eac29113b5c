// Puts data on the page, by filling in the templates of index.html.

export const $ = (selector) => document.querySelector(selector)

const RECENT_ANSWERS = 5

/** Sets the text of each element that has a `data-field` named in `fields`. */
function fill(element, fields) {
  for (const [name, text] of Object.entries(fields)) {
    element.querySelector(`[data-field=${name}]`).textContent = text
  }
  return element
}

const fromTemplate = (id, fields) => fill($(id).content.firstElementChild.cloneNode(true), fields)

function badge({ status, time }) {
  const milliseconds = `${time.toFixed(time < 10 ? 1 : 0)} ms`
  const element = fromTemplate('#badge-template', { status, time: milliseconds })
  element.classList.add(status)
  return element
}

/** Says beside an answer, and in the list of recent ones, where it came from. */
function showStatus(place, answer) {
  $(place).replaceChildren(badge(answer))
  const row = fromTemplate('#answer-template', { path: answer.path })
  row.append(badge(answer))
  $('#answers').prepend(row)
  $('#answers').children[RECENT_ANSWERS]?.remove()
}

export function showList(answer, chosen) {
  const rows = answer.value.map(({ code, flag, name, capital }) => {
    const row = fromTemplate('#country-template', { flag, name, capital })
    Object.assign(row.querySelector('input'), { value: code, checked: code === chosen })
    return row
  })
  const list = $('#countries')
  list.replaceChildren(...rows)
  list.scrollTop = (list.querySelector(':has(:checked)')?.offsetTop ?? 0) - list.clientHeight / 3
  $('#count').textContent = `${rows.length} ${rows.length === 1 ? 'country' : 'countries'}`
  showStatus('#list-status', answer)
}

export function showListFailure(message) {
  $('#countries').replaceChildren()
  $('#list-status').replaceChildren()
  $('#count').textContent = message
}

export function showCountry(answer) {
  const { flag, name, native, capital, continent, languages, currencies, phone } = answer.value
  const list = (items) => items.join(', ') || 'None'
  fill($('#country'), { flag, name, native, continent, capital: capital || 'None' })
  fill($('#country'), {
    languages: list(languages),
    currencies: list(currencies),
    phone: list(phone),
  })
  $('#country').hidden = false
  $('#no-country').textContent = ''
  showStatus('#country-status', answer)
}

export function showCountryFailure(message) {
  $('#country').hidden = true
  $('#no-country').textContent = message
}

export function showNotes(saved, waiting) {
  const unsent = waiting.filter(({ id }) => !saved.some((note) => note.id === id))
  const row = ({ text }, state) => {
    const element = fromTemplate('#note-template', { text, state })
    element.classList.add(state)
    return element
  }
  $('#notes').replaceChildren(
    ...saved.map((note) => row(note, 'saved')),
    ...unsent.map((note) => row(note, 'queued')),
  )
}

export function showOutbox(count) {
  $('#outbox').textContent = count === 0 ? '' : `${count} ${count === 1 ? 'note' : 'notes'} to send`
}

export function showCacheCount(count) {
  $('#from-cache').textContent = `${count} from the cache, in all tabs`
}

export function showEngines(chosen, firstAnswers) {
  for (const input of $('#engines').querySelectorAll('input')) {
    const answer = firstAnswers[input.value]
    input.checked = input.value === chosen
    input.labels[0].querySelector('small').replaceChildren(answer ? badge(answer) : 'not tried')
  }
}
