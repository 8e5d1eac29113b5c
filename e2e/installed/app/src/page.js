import { job } from './job.js'
import { show } from './show.js'

show(() => job('page'))
