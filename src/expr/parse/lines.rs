//! Splits the equations into statements and jumps.

use super::Mistake;
use super::jumps::JumpLine;
use super::lexer::Token;
use super::statement::{FORMS, Head, Statement, head};

pub(crate) fn statements(tokens: &[Token]) -> Result<(Vec<Statement>, Vec<JumpLine>), Mistake> {
    let (mut equations, mut jumps) = (Vec::new(), Vec::new());
    for mut line in joined(tokens) {
        // Papers put a comma after each equation.
        line.pop_if(|last| last.is(','));
        match line.iter().position(|token| token.is('=') || token.is(':')) {
            Some(at) if line[at].is(':') => jumps.push(JumpLine::parse(&line)?),
            _ if line.first().is_some_and(|it| it.is_word("when")) && has(&line, ':') => {
                jumps.push(JumpLine::parse(&line)?);
            }
            _ if line.is_empty() => {}
            _ => equations.push(statement(&line)?),
        }
    }
    Ok((equations, jumps))
}

fn has(line: &[Token], sign: char) -> bool {
    line.iter().any(|token| token.is(sign))
}

fn statement(line: &[Token]) -> Result<Statement, Mistake> {
    let whole = line[0].span.start..line[line.len() - 1].span.end;
    match line.iter().position(|token| token.is('=')) {
        None => Err(Mistake::at(&whole, "this line has no `=`").help(FORMS)),
        Some(0) => Err(Mistake::at(&whole, "nothing is before `=`").help(FORMS)),
        Some(equals) => {
            let (head, left) = head(&line[..equals], whole.start..line[equals - 1].span.end)?;
            Ok(Statement { head, left, body: line[equals + 1..].to_vec() })
        }
    }
}

/// A line without `=` continues the one above, if an operator or a bracket joins them. An assignment
/// continues a jump that ends in a colon or a comma.
fn joined(tokens: &[Token]) -> Vec<Vec<Token>> {
    let is_sign = |token: &Token, signs: &str| signs.chars().any(|sign| token.is(sign));
    let (mut found, mut open_brackets, mut is_in_jump) = (Vec::<Vec<Token>>::new(), 0, false);
    for line in tokens.split(|token| token.is('\n')).filter(|line| !line.is_empty()) {
        let last = found.last().and_then(|above| above.last()).filter(|_| !has(line, ':'));
        let continues = last.is_some_and(|last| match has(line, '=') {
            true => {
                let is_assignment = || statement(line).is_ok_and(|it| it.head == Head::Helper);
                is_in_jump && is_sign(last, ":,") && is_assignment()
            }
            false => open_brackets > 0 || is_sign(&line[0], "+-*/^)]}") || is_sign(last, "+-*/^,="),
        });
        match found.last_mut() {
            Some(above) if continues => above.extend_from_slice(line),
            _ => {
                found.push(line.to_vec());
                (open_brackets, is_in_jump) = (0, has(line, ':'));
            }
        }
        open_brackets +=
            line.iter().map(|it| i32::from(it.opens()) - i32::from(it.closes())).sum::<i32>();
    }
    found
}
