import {duration, paths} from '../../config/options/kinds.js'

export const bindOptions = {
  'bind-modules': paths('JavaScript modules whose exported functions "bind" calls'),
  'bind-timeout': duration('How long a bound function may take', '10s'),
}
