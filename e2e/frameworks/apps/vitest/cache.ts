import { createStore } from 'isocache'

export const cache = createStore(import.meta.env.MODE === 'test' ? 'memory:' : 'app:shop')
