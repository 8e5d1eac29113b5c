/** The script of the page that `isocache inspect` serves. */
import { httpSource } from './http-source.js'
import { Panel } from './ui/panel.js'

new Panel(httpSource(location.href)).mount(document.querySelector('main') as HTMLElement)
