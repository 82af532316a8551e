import {choice, flag} from './kinds.js'

export const requestOptions = {
  'reply-forbidden': flag('Refuse a logged-in caller with 403, in place of 401', false),
  'reply-method-not-allowed': flag('Answer a known path with another method with 405, in place of 404', false),
  'unknown-members': choice('What to do with a member of a body that no argument declares', ['drop', 'refuse'], 'drop'),
  'unknown-bodies': choice(
    'What to do with a body that a route with arguments neither understands nor uses',
    ['ignore', 'refuse'],
    'ignore',
  ),
  'number-arguments': choice('How an argument of type number is read and bound', ['double', 'decimal'], 'double'),
}
