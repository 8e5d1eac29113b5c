// A store is one type, whichever kind of module imported it.
import type { Store } from 'isocache'
import { m0 } from './all.cjs'

export const store: Store = await m0.open('memory:')
