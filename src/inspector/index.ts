import type { Store } from '../api/store.js'
import { invalid } from '../basics/errors.js'
import { storeSource } from './store-source.js'
import { Panel } from './ui/panel.js'

/**
 * Shows the collections and entries of `store` inside `element`, and keeps them up to date. Returns
 * a function that removes the inspector. Its reads affect neither the store's statistics nor its
 * eviction order.
 *
 * @example
 * const unmount = mountInspector(document.querySelector('#inspector'), cache)
 */
export function mountInspector<V, K>(element: Element | null, store: Store<V, K>): () => void {
  if (element?.nodeType !== 1) throw invalid('The element', 'an element of a page', element)
  const source = storeSource(store)
  const unmount = new Panel(source).mount(element)
  return () => {
    unmount()
    source.close()
  }
}
