import {unbuilt} from './unbuilt.js'

export const cors = unbuilt('cors', [])
