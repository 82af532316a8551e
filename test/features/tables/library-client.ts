import {PostgrestClient} from '@supabase/postgrest-js'
import type {Database} from './database.js'

export async function useLibrary(url: string, cookie: string): Promise<unknown> {
  const rest = new PostgrestClient<Database>(url, {headers: {cookie}})
  const {data: book} = await rest
    .from('book')
    .select('title, in_print, format, author!book_author(name), edition(pages), tag(name)')
    .eq('id', 1)
    .single()
    .throwOnError()
  const read: [string, boolean, 'paper' | 'cloth' | 'audio' | null, string | undefined, (number | null)[], string[]] = [
    book.title,
    book.in_print,
    book.format,
    book.author?.name,
    book.edition.map(({pages}) => pages),
    book.tag.map(({name}) => name),
  ]
  const {data: added} = await rest.from('book').insert({title: 'Typed'}).select('owner').single().throwOnError()
  return [...read, added.owner]
}

/** It never runs. */
export async function mistakes(rest: PostgrestClient<Database>): Promise<unknown[]> {
  const {data} = await rest.from('book').select('titel').single().throwOnError()
  const {data: whole} = await rest.from('book').select().single().throwOnError()
  return [
    // @ts-expect-error A column that does not exist.
    data.titel,
    // @ts-expect-error One that is hidden.
    whole.secret,
    // @ts-expect-error A table that is not listed.
    rest.from('users'),
    // @ts-expect-error A value of another type.
    rest.from('book').select().eq('id', 'one'),
    // @ts-expect-error A required column is missing.
    rest.from('book').insert({price: 1}),
    // @ts-expect-error A column that `update` does not list.
    rest.from('book').update({format: 'cloth'}),
  ]
}
