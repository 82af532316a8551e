// Compiled beside the types that openapi-typescript makes from the example's document.
import createClient from 'openapi-fetch'
import type {paths} from './api.js'

export async function useNotes(baseUrl: string): Promise<unknown> {
  const account = {email: 'ada@example.com', password: 'analytical engine 1843'}
  const guest = createClient<paths>({baseUrl})
  const refused = await guest.GET('/notes')
  await guest.POST('/register', {body: account})
  const {data: session} = await guest.POST('/login', {body: account, headers: {authorization: 'Bearer new'}})

  const client = createClient<paths>({baseUrl, headers: {authorization: `Bearer ${session?.id}`}})
  const {data: made} = await client.POST('/notes', {body: {text: 'Hello'}})
  await client.PUT('/notes/{id}', {params: {path: {id: made?.id ?? 0}}, body: {done: true}})
  const {data: notes = []} = await client.GET('/notes', {params: {query: {limit: 5}}})
  // @ts-expect-error: a note needs its text
  const incomplete = await client.POST('/notes', {body: {}})
  // @ts-expect-error: the query has no such column
  const absent = notes[0]?.uid

  const texts: string[] = notes.map(note => note.text)
  const done: boolean[] = notes.map(note => note.done)
  return {refused: refused.error?.code, texts, done, incomplete: incomplete.error?.arguments, absent}
}

export async function useShelf(baseUrl: string): Promise<unknown> {
  const client = createClient<paths>({baseUrl})
  const found = await client.GET('/books', {params: {query: {ids: [1, 2], tags: ['a,b'], sort: '-length,title'}}})
  const rows = [{price: 1.1, at: '2026-03-04T05:06:07.000Z'}]
  const added = await client.POST('/books', {params: {query: {dry: true}}, body: rows})
  const {data: changed} = await client.PATCH('/books', {body: {note: null}})
  // @ts-expect-error: only the note can be null
  await client.PATCH('/books', {body: {title: null}})

  const supplied: (boolean | undefined)[] = [changed?.hasNote, changed?.hasTitle]
  return {found: found.data, added: added.data, supplied}
}
