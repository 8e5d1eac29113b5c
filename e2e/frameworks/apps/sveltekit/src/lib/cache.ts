import { createStore } from 'isocache/lite'

export const cache = createStore('app:shop')
